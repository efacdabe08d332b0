/* A pool's usual frame on whole arrays. _pool.pyi describes each function, and names its twin. */
#include "../../protocol/support/words.h"

enum { RING = 512, AHEAD = 256 };

/* The demand of 8 frames is a row with a byte for each user. */
static uint8_t *demand_row(PyObject *ring, Py_ssize_t n, unsigned long frame) {
    return (uint8_t *)PyByteArray_AsString(ring) + frame % RING / 8 * n;
}

static PyObject *post(PyObject *module, PyObject *arguments) {
    PyObject *ring;
    Data wants;
    Py_ssize_t identity;
    unsigned long next_frame;
    long long lead;
    if (!PyArg_ParseTuple(arguments, "YnkLy#", &ring, &identity, &next_frame, &lead, DATA(wants)))
        return NULL;
    const Py_ssize_t n = PyByteArray_Size(ring) / (RING / 8);
    if (identity < 1 || identity > n || lead < INT32_MIN) return misfit();
    uint8_t *own = demand_row(ring, n, 0) + identity - 1;
    /* Each turn fills what is left of one byte. */
    for (long long ahead = lead > 0 ? lead : 0, width; ahead < AHEAD; ahead += width) {
        const long long place = ahead - lead, at = place / 8;
        const unsigned frame = (next_frame + ahead) % RING, shift = frame % 8;
        width = 8 - shift < AHEAD - ahead ? 8 - shift : AHEAD - ahead;
        const unsigned low = at < wants.bytes ? wants.at[at] : 0;
        const unsigned high = at + 1 < wants.bytes ? wants.at[at + 1] : 0;
        const unsigned mask = ((1u << width) - 1) << shift;
        own[frame / 8 * n] = (own[frame / 8 * n] & ~mask) | ((high << 8 | low) >> place % 8 << shift & mask);
    }
    return none();
}

static PyObject *take(PyObject *module, PyObject *arguments) {
    PyObject *ring;
    unsigned long frame;
    if (!PyArg_ParseTuple(arguments, "Yk", &ring, &frame)) return NULL;
    const Py_ssize_t n = PyByteArray_Size(ring) / (RING / 8);
    if (n > MAX_USERS) return misfit();
    uint8_t active[2 * MAX_USERS + 2], *row = demand_row(ring, n, frame);
    Py_ssize_t count = 0;
    for (Py_ssize_t user = 0; user < n; user++) {
        set_word(active, count, user + 1);
        count += row[user] >> frame % 8 & 1;
        row[user] &= ~(1 << frame % 8);
    }
    return PyBytes_FromStringAndSize((char *)active, 2 * count);
}

static PyObject *arcs(PyObject *module, PyObject *arguments) {
    Data active, queue, starts, slot_of;
    if (!PyArg_ParseTuple(arguments, "y#y#y#y#", DATA(active), DATA(queue), DATA(starts), DATA(slot_of)))
        return NULL;
    const Py_ssize_t n = queue.bytes / 2, k = slot_of.bytes / 2;
    if (k < 1 || k > MAX_SLOTS || starts.bytes != queue.bytes ||
        !words_within(queue, MAX_USERS, 1, n) || !words_within(active, k, 1, n))
        return misfit();
    uint8_t waits[MAX_USERS + 1], served[2 * MAX_SLOTS + 2], slots[2 * MAX_SLOTS];
    int start[MAX_SLOTS + 1], count = 0, place = INT16_MIN;
    memset(waits, 0, n + 1);
    for (Py_ssize_t i = 0; i < active.bytes / 2; i++) waits[word(active.at, i)] = 1;
    for (Py_ssize_t i = 0; i < n; i++) {
        const unsigned identity = word(queue.at, i);
        set_word(served, count, identity);
        start[count] = word(starts.at, i);
        count += waits[identity];
        waits[identity] = 0;
    }
    for (int i = 0; i < count; i++) place = start[i] > place ? start[i] : place + 1;
    place -= k;
    for (int i = 0; i < count; i++) {
        place = start[i] > place ? start[i] : place + 1;
        set_word(slots, i, word(slot_of.at, place % k));
    }
    return Py_BuildValue("y#y#", served, (Py_ssize_t)2 * count, slots, (Py_ssize_t)2 * count);
}

/* The users of a frame, every user's row, and the slot that each had in the last frame. */
typedef struct {
    Data users, rows;
    uint8_t *last;
    int k, l, n, count;
} Pool;

static int open_pool(Pool *pool, PyObject *last) {
    const Py_ssize_t n = PyByteArray_Size(last) / 2;
    if (n < 1 || n > MAX_USERS || pool->k < 1 || pool->k > MAX_SLOTS || pool->rows.bytes % (2 * n) ||
        pool->rows.bytes / (2 * n) > MAX_SLOTS || !words_within(pool->users, pool->k, 1, n))
        return 0;
    pool->last = (uint8_t *)PyByteArray_AsString(last);
    pool->n = n, pool->l = pool->rows.bytes / (2 * n), pool->count = pool->users.bytes / 2;
    return 1;
}

static inline int candidate(const Pool *pool, int user, int i) {
    return word(pool->rows.at, (Py_ssize_t)(word(pool->users.at, user) - 1) * pool->l + i);
}

static inline int last_slot(const Pool *pool, int user) {
    return word(pool->last, word(pool->users.at, user) - 1);
}

static inline int in_row(const Pool *pool, int user, int slot) {
    int found = 0;
    for (int i = 0; i < pool->l; i++) found |= candidate(pool, user, i) == slot;
    return found;
}

/* Shift users along a shortest path to a free slot. `owner` is -1 for those. */
static int make_room(const Pool *pool, int user, int *owner, uint8_t *slots) {
    int reached_by[MAX_SLOTS], queue[MAX_SLOTS + 1], queued = 0;
    memset(reached_by, -1, pool->k * sizeof(int));
    queue[queued++] = user;
    for (int next = 0; next < queued; next++) {
        for (int i = 0, slot; i < pool->l; i++) {
            if ((slot = candidate(pool, queue[next], i)) >= pool->k || reached_by[slot] >= 0) continue;
            reached_by[slot] = queue[next];
            if (owner[slot] >= 0) {
                queue[queued++] = owner[slot];
                continue;
            }
            while (slot != NO_SLOT) {
                const int mover = owner[slot] = reached_by[slot], vacated = word(slots, mover);
                set_word(slots, mover, slot);
                slot = vacated;
            }
            return 1;
        }
    }
    return 0;
}

static PyObject *match(PyObject *module, PyObject *arguments) {
    Pool pool;
    PyObject *last;
    int keep, move, leave_out = 0, owner[MAX_SLOTS];
    uint8_t slots[2 * MAX_SLOTS];
    if (!PyArg_ParseTuple(arguments, "y#y#iYpp|p", DATA(pool.users), DATA(pool.rows), &pool.k, &last, &keep, &move,
                          &leave_out))
        return NULL;
    if (!open_pool(&pool, last)) return misfit();
    memset(owner, -1, pool.k * sizeof(int));
    memset(slots, 0xFF, 2 * pool.count);
    for (int user = 0; keep && user < pool.count; user++) {
        const int slot = last_slot(&pool, user);
        if (slot < pool.k && owner[slot] < 0 && in_row(&pool, user, slot))
            owner[slot] = user, set_word(slots, user, slot);
    }
    for (int user = 0; user < pool.count; user++) {
        for (int i = 0, slot; i < pool.l && word(slots, user) == NO_SLOT; i++)
            if ((slot = candidate(&pool, user, i)) < pool.k && owner[slot] < 0)
                owner[slot] = user, set_word(slots, user, slot);
        if (word(slots, user) == NO_SLOT && (!move || !make_room(&pool, user, owner, slots)) && !leave_out)
            return none();
    }
    return PyBytes_FromStringAndSize((char *)slots, 2 * pool.count);
}

static PyObject *settle(PyObject *module, PyObject *arguments) {
    Pool pool;
    Data active, slots;
    PyObject *last;
    uint8_t waits[MAX_USERS + 1], taken[MAX_SLOTS];
    if (!PyArg_ParseTuple(arguments, "y#y#y#y#iY", DATA(active), DATA(pool.users), DATA(slots),
                          DATA(pool.rows), &pool.k, &last))
        return NULL;
    if (!open_pool(&pool, last) || active.bytes != pool.users.bytes || slots.bytes != active.bytes ||
        !words_within(active, pool.k, 1, pool.n) || !words_within(slots, pool.k, 0, pool.k - 1))
        return none();
    memset(waits, 0, pool.n + 1);
    memset(taken, 0, pool.k);
    for (int i = 0; i < pool.count; i++) waits[word(active.at, i)] = 1;
    long changes = 0;
    for (int user = 0; user < pool.count; user++) {
        const int identity = word(pool.users.at, user), slot = word(slots.at, user);
        if (!in_row(&pool, user, slot) || !waits[identity] || taken[slot]) return none();
        waits[identity] = 0, taken[slot] = 1;
        changes += last_slot(&pool, user) != NO_SLOT && last_slot(&pool, user) != slot;
    }
    memset(pool.last, 0xFF, 2 * pool.n);
    for (int user = 0; user < pool.count; user++)
        set_word(pool.last, word(pool.users.at, user) - 1, word(slots.at, user));
    return PyLong_FromLong(changes);
}

#include "counting.h"
#include "waiting.h"

static PyMethodDef methods[] = {
    {"count_waiting", count_waiting, METH_VARARGS, NULL},
    {"count_served", count_served, METH_VARARGS, NULL},
    {"post", post, METH_VARARGS, NULL},     {"take", take, METH_VARARGS, NULL},
    {"arcs", arcs, METH_VARARGS, NULL},     {"match", match, METH_VARARGS, NULL},
    {"settle", settle, METH_VARARGS, NULL}, {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_pool", .m_methods = methods};

PyMODINIT_FUNC PyInit__pool(void) { return PyModule_Create(&definition); }
