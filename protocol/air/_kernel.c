/* The chip-level kernel, as a Python module. _kernel.pyi describes each function. */
#include "../support/words.h"
#include "../support/avx2.h"
#include "rate_search.h"
#include "noise.h"
#include "rake.h"

static PyObject *decode(PyObject *module, PyObject *arguments) {
    Py_buffer soft, bits, metrics;
    int steps, portable;
    void *scratch = NULL;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "y*w*w*ip", &soft, &bits, &metrics, &steps, &portable))
        return NULL;
    if (steps < 1 || steps > MAX_STEPS) {
        PyErr_Format(PyExc_ValueError, "a block has 1 to %d bits", MAX_STEPS);
    } else if (soft.len % (2 * steps) || bits.len != soft.len / 2 ||
               metrics.len != bits.len / steps * (Py_ssize_t)sizeof(int32_t)) {
        PyErr_SetString(PyExc_ValueError, "the buffer sizes do not match the block length");
    } else if (!(scratch = malloc((size_t)steps * STATES))) {
        PyErr_NoMemory();
    } else {
        for (Py_ssize_t block = 0; block < bits.len / steps; block++) {
            const int32_t metric = (HAS_AVX2 && !portable ? decode_avx2 : decode_portable)(
                (const int8_t *)soft.buf + block * 2 * steps, steps,
                (uint8_t *)bits.buf + block * steps, scratch);
            memcpy((char *)metrics.buf + block * sizeof metric, &metric, sizeof metric);
        }
        free(scratch);
    }
    PyBuffer_Release(&soft);
    PyBuffer_Release(&bits);
    PyBuffer_Release(&metrics);
    if (PyErr_Occurred()) return NULL;
    return none();
}

static PyObject *add_noise(PyObject *module, PyObject *arguments) {
    Py_buffer chips, state, levels, received;
    if (!PyArg_ParseTuple(arguments, "y*w*y*w*", &chips, &state, &levels, &received)) return NULL;
    if (chips.len % 16 || state.len != sizeof(Dice) || levels.len != 4 << 16 || received.len != chips.len) {
        misfit();
    } else {
        Dice dice;
        memcpy(&dice, state.buf, sizeof dice);
        dice = with_noise(dice, chips.buf, levels.buf, received.buf, chips.len / 4);
        memcpy(state.buf, &dice, sizeof dice);
    }
    PyBuffer_Release(&chips);
    PyBuffer_Release(&state);
    PyBuffer_Release(&levels);
    PyBuffer_Release(&received);
    if (PyErr_Occurred()) return NULL;
    return none();
}

static PyObject *fill_noise(PyObject *module, PyObject *arguments) {
    Py_buffer state, levels, noise;
    if (!PyArg_ParseTuple(arguments, "w*y*w*", &state, &levels, &noise)) return NULL;
    if (noise.len % 16 || state.len != sizeof(Dice) || levels.len != 4 << 16) {
        misfit();
    } else {
        Dice dice;
        memcpy(&dice, state.buf, sizeof dice);
        dice = only_noise(dice, levels.buf, noise.buf, noise.len / 4);
        memcpy(state.buf, &dice, sizeof dice);
    }
    PyBuffer_Release(&state);
    PyBuffer_Release(&levels);
    PyBuffer_Release(&noise);
    if (PyErr_Occurred()) return NULL;
    return none();
}

static PyObject *add_echoes(PyObject *module, PyObject *arguments) {
    Py_buffer received, chips, cover, packed_gains;
    Data delays;
    int portable;
    if (!PyArg_ParseTuple(arguments, "w*y*y*y#y*p", &received, &chips, &cover, DATA(delays),
                          &packed_gains, &portable))
        return NULL;
    if (!fits_a_rake(&received, &cover, &chips, delays) ||
        packed_gains.len != delays.bytes / 2 * (Py_ssize_t)sizeof(Gain)) {
        misfit();
    } else {
        Gain gains[MAX_TAPS];
        memcpy(gains, packed_gains.buf, packed_gains.len);
        (HAS_AVX2 && !portable ? echo_avx2 : echo_portable)(received.buf, chips.buf, cover.buf, delays, gains);
    }
    PyBuffer_Release(&received);
    PyBuffer_Release(&chips);
    PyBuffer_Release(&cover);
    PyBuffer_Release(&packed_gains);
    if (PyErr_Occurred()) return NULL;
    return none();
}

static PyObject *combine_fingers(PyObject *module, PyObject *arguments) {
    Py_buffer received, cover, chips;
    Data delays;
    int portable;
    if (!PyArg_ParseTuple(arguments, "y*y*y#w*p", &received, &cover, DATA(delays), &chips, &portable))
        return NULL;
    if (!fits_a_rake(&received, &cover, &chips, delays)) misfit();
    else (HAS_AVX2 && !portable ? rake_avx2 : rake_portable)(received.buf, cover.buf, delays, chips.buf);
    PyBuffer_Release(&received);
    PyBuffer_Release(&cover);
    PyBuffer_Release(&chips);
    if (PyErr_Occurred()) return NULL;
    return none();
}

static PyObject *join_antennas(PyObject *module, PyObject *arguments) {
    Py_buffer one, other, chips;
    int portable;
    if (!PyArg_ParseTuple(arguments, "y*y*w*p", &one, &other, &chips, &portable)) return NULL;
    if (one.len != CHIPS * 4 || other.len != CHIPS * 4 || chips.len != CHIPS * 4) misfit();
    else (HAS_AVX2 && !portable ? join_avx2 : join_portable)(one.buf, other.buf, chips.buf);
    PyBuffer_Release(&one);
    PyBuffer_Release(&other);
    PyBuffer_Release(&chips);
    if (PyErr_Occurred()) return NULL;
    return none();
}

static PyObject *pilot_variance(PyObject *module, PyObject *arguments) {
    Py_buffer chips;
    if (!PyArg_ParseTuple(arguments, "y*", &chips)) return NULL;
    PyObject *found = chips.len == CHIPS * 4 ? PyFloat_FromDouble(pilot_noise(chips.buf)) : misfit();
    PyBuffer_Release(&chips);
    return found;
}

static int keep_block(void *list, const Block *block) {
    PyObject *entry = Py_BuildValue("diy#ii", block->significance, block->candidate, block->payload,
                                    (Py_ssize_t)block->payload_bytes, block->form, block->mask);
    const int failed = !entry || PyList_Append(list, entry) < 0;
    Py_XDECREF(entry);
    return !failed;
}

static PyObject *search(PyObject *module, PyObject *arguments) {
    Py_buffer chips;
    Search job = {.keep = keep_block};
    Data forms;
    int portable;
    if (!PyArg_ParseTuple(arguments, "y*iy#y#y#y#dp", &chips, &job.factor, DATA(job.rows),
                          DATA(job.scrambler), DATA(job.order), DATA(forms), &job.noise, &portable))
        return NULL;
    job.chips = chips.buf;
    job.form_count = forms.bytes <= (Py_ssize_t)sizeof job.forms ? forms.bytes / sizeof(Form) : 0;
    memcpy(job.forms, forms.at, job.form_count * sizeof(Form));
    PyObject *result = NULL;
    if (chips.len != CHIPS * 4 || !is_sound(&job)) {
        misfit();
    } else if ((job.kept = PyList_New(0))) {
        const int decodes = HAS_AVX2 && !portable ? search_avx2(&job) : search_portable(&job);
        if (decodes >= 0) result = Py_BuildValue("Oi", job.kept, decodes);
        else if (!PyErr_Occurred()) PyErr_NoMemory();
        Py_DECREF((PyObject *)job.kept);
    }
    PyBuffer_Release(&chips);
    return result;
}

static PyMethodDef methods[] = {
    {"decode", decode, METH_VARARGS, "decode(soft, bits, metrics, steps, portable)"},
    {"add_noise", add_noise, METH_VARARGS, NULL},
    {"fill_noise", fill_noise, METH_VARARGS, NULL},
    {"add_echoes", add_echoes, METH_VARARGS, NULL},
    {"combine", combine_fingers, METH_VARARGS, NULL},
    {"join_antennas", join_antennas, METH_VARARGS, NULL},
    {"pilot_variance", pilot_variance, METH_VARARGS, NULL},
    {"search", search, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_methods = methods};

PyMODINIT_FUNC PyInit__kernel(void) {
    for (int i = 0; i < HALF; i++) {
        sign_0[i] = SIGN(TAPS_0, i);
        sign_1[i] = SIGN(TAPS_1, i);
    }
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddIntConstant(module, "HAS_AVX2", HAS_AVX2 != 0) < 0) Py_CLEAR(module);
    return module;
}
