/* The code-level frame of slots.py, for a whole pool at once. _slots.pyi describes each function. */
#include "../support/words.h"

enum { PAYLOAD = 22, SLOT = 24 };

/* crc_of[0] takes the CRC past one byte, and crc_of[1] past that byte and another. */
static uint16_t crc_of[2][256];

static unsigned crc(const uint8_t *payload) {
    unsigned value = 0xFFFF;
    for (int i = 0; i < PAYLOAD; i += 2)
        value = crc_of[1][value >> 8 ^ payload[i]] ^ crc_of[0][(value & 0xFF) ^ payload[i + 1]];
    return value;
}

static PyObject *write_body(PyObject *module, PyObject *arguments) {
    Data head, pad, served, slots;
    int k;
    if (!PyArg_ParseTuple(arguments, "y#y#y#y#i", DATA(head), DATA(pad), DATA(served), DATA(slots), &k))
        return NULL;
    if (k < 1 || k > MAX_SLOTS || served.bytes != slots.bytes ||
        !words_within(served, k, 1, pad.bytes - PAYLOAD) || !words_within(slots, k, 0, k - 1))
        return misfit();
    PyObject *body = PyBytes_FromStringAndSize(NULL, head.bytes + k * SLOT);
    if (!body) return NULL;
    uint8_t *first = (uint8_t *)memcpy(PyBytes_AsString(body), head.at, head.bytes) + head.bytes;
    const unsigned idle = crc(memset(first, 0, k * SLOT));
    for (int slot = 0; slot < k; slot++) set_word(first + slot * SLOT + PAYLOAD, 0, idle);
    for (Py_ssize_t i = 0; i < served.bytes / 2; i++) {
        const unsigned identity = word(served.at, i);
        uint8_t *slot = memcpy(first + word(slots.at, i) * SLOT, pad.at + identity, PAYLOAD);
        set_word(slot + PAYLOAD, 0, crc(slot) ^ identity);
    }
    return body;
}

/* One mobile's checks of each slot's `mask`. It tries its `last` first, and stops at a hit. */
static unsigned search(const uint16_t *mask, unsigned k, unsigned identity, const uint8_t *row, int l,
                       uint8_t *last, long *attempts) {
    unsigned hit = NO_SLOT, tried = NO_SLOT;
    for (int i = 0; i < l && tried == NO_SLOT; i++)
        if (word(row, i) < k && word(row, i) == word(last, 0)) tried = word(row, i);
    if (tried != NO_SLOT && (++*attempts, mask[tried] == identity)) return tried;
    int count = 0;
    for (int i = 0; i < l && hit == NO_SLOT; i++) {
        const unsigned slot = word(row, i);
        if (slot >= k || slot == tried) continue;
        count++;
        if (mask[slot] == identity) hit = slot;
    }
    if (hit != NO_SLOT) set_word(last, 0, hit);
    *attempts += count;
    return hit;
}

/* It checks its whole row, without a branch that depends on the data. */
static unsigned search_all(const uint16_t *mask, unsigned k, unsigned identity, const uint8_t *row, int l,
                           long *attempts) {
    unsigned hit = NO_SLOT, count = 0;
    for (int i = l; i--;) {
        const unsigned slot = word(row, i) < k ? word(row, i) : k;
        count += slot < k;
        hit = mask[slot] == identity ? slot : hit;
    }
    *attempts += count;
    return hit;
}

static PyObject *find_all(Data body, int k, Data pad, Data identities, Data rows, PyObject *last_hits,
                          uint64_t *spread) {
    const Py_ssize_t mobiles = identities.bytes / 2, stopping = PyByteArray_Size(last_hits);
    if (k < 1 || k > MAX_SLOTS || body.bytes < k * SLOT || !mobiles ||
        !words_within(identities, MAX_USERS, 1, pad.bytes - PAYLOAD) ||
        rows.bytes % identities.bytes || rows.bytes / identities.bytes > MAX_SLOTS ||
        (stopping && stopping != identities.bytes))
        return misfit();
    const int l = rows.bytes / identities.bytes;
    uint8_t *last = (uint8_t *)PyByteArray_AsString(last_hits), owners[2 * MAX_SLOTS];
    const uint8_t *first = body.at + body.bytes - k * SLOT;
    uint16_t mask[MAX_SLOTS + 1];
    for (int slot = 0; slot < k; slot++)
        mask[slot] = crc(first + slot * SLOT) ^ word(first + slot * SLOT + PAYLOAD, 0);
    mask[k] = 0;
    memset(owners, 0, 2 * k);
    long attempts = 0, hits = 0, damaged = 0;
    for (Py_ssize_t mobile = 0; mobile < mobiles; mobile++) {
        const int identity = word(identities.at, mobile);
        const uint8_t *row = rows.at + 2 * mobile * l;
        const long before = attempts;
        const unsigned hit = stopping ? search(mask, k, identity, row, l, last + 2 * mobile, &attempts)
                                      : search_all(mask, k, identity, row, l, &attempts);
        if (spread) spread[attempts - before]++;
        if (hit == NO_SLOT) continue;
        set_word(owners, hit, identity);
        hits++;
        damaged += memcmp(first + hit * SLOT, pad.at + identity, PAYLOAD) != 0;
    }
    return Py_BuildValue("y#lll", owners, (Py_ssize_t)2 * k, hits, damaged, attempts);
}

static PyObject *find(PyObject *module, PyObject *arguments) {
    Data body, pad, identities, rows;
    Py_buffer spread = {0};
    PyObject *last_hits;
    int k;
    if (!PyArg_ParseTuple(arguments, "y#iy#y#y#Y|w*", DATA(body), &k, DATA(pad), DATA(identities),
                          DATA(rows), &last_hits, &spread))
        return NULL;
    const int fits = !spread.obj || (spread.len >= (Py_ssize_t)sizeof(uint64_t) * (MAX_SLOTS + 1) &&
                                     (uintptr_t)spread.buf % sizeof(uint64_t) == 0);
    PyObject *found = fits ? find_all(body, k, pad, identities, rows, last_hits, spread.buf) : misfit();
    if (spread.obj) PyBuffer_Release(&spread);
    return found;
}

static PyObject *owners_of(PyObject *module, PyObject *arguments) {
    Data served, slots, wanted;
    int k;
    uint8_t owners[2 * MAX_SLOTS];
    if (!PyArg_ParseTuple(arguments, "y#y#iy#", DATA(served), DATA(slots), &k, DATA(wanted))) return NULL;
    if (k < 1 || k > MAX_SLOTS || served.bytes != slots.bytes || wanted.bytes > MAX_USERS ||
        !words_within(served, k, 1, wanted.bytes) || !words_within(slots, k, 0, k - 1))
        return none();
    memset(owners, 0, 2 * k);
    for (Py_ssize_t i = 0; i < served.bytes / 2; i++) {
        if (word(owners, word(slots.at, i))) return none();
        set_word(owners, word(slots.at, i), word(served.at, i));
    }
    long count = 0;
    for (Py_ssize_t i = 0; i < served.bytes / 2; i++) {
        if (wanted.at[word(served.at, i) - 1]) count++;
        else set_word(owners, word(slots.at, i), 0);
    }
    return Py_BuildValue("y#l", owners, (Py_ssize_t)2 * k, count);
}

static PyObject *without(PyObject *module, PyObject *arguments) {
    Data owners, found;
    uint8_t left[2 * MAX_SLOTS];
    if (!PyArg_ParseTuple(arguments, "y#y#", DATA(owners), DATA(found))) return NULL;
    if (owners.bytes != found.bytes || owners.bytes % 2 || owners.bytes > 2 * MAX_SLOTS) return none();
    for (Py_ssize_t slot = 0; slot < owners.bytes / 2; slot++) {
        if (word(found.at, slot) && word(found.at, slot) != word(owners.at, slot)) return none();
        set_word(left, slot, word(owners.at, slot) - word(found.at, slot));
    }
    return PyBytes_FromStringAndSize((char *)left, owners.bytes);
}

static PyMethodDef methods[] = {
    {"write_body", write_body, METH_VARARGS, NULL},
    {"find", find, METH_VARARGS, NULL},
    {"owners_of", owners_of, METH_VARARGS, NULL},
    {"without", without, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_slots", .m_methods = methods};

PyMODINIT_FUNC PyInit__slots(void) {
    for (int byte = 0; byte < 256; byte++) {
        uint16_t value = byte << 8;
        for (int bit = 0; bit < 16; bit++) {
            value = value << 1 ^ (value >> 15) * 0x1021;
            crc_of[bit / 8][byte] = value;
        }
    }
    return PyModule_Create(&definition);
}
