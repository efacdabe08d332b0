/* What the C kernels share: arrays of 16-bit words, most significant byte first, as on the wire. */
#define Py_LIMITED_API 0x030B0000
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdint.h>
#include <string.h>

/* From Python 3.13 on, the headers ignore PY_SSIZE_T_CLEAN and call the plain names, which refuse
 * "y#" on 3.11 and 3.12. These two are in the stable ABI, and take it on every version. */
#if PY_VERSION_HEX >= 0x030D0000
PyAPI_FUNC(int) _PyArg_ParseTuple_SizeT(PyObject *, const char *, ...);
PyAPI_FUNC(PyObject *) _Py_BuildValue_SizeT(const char *, ...);
#define PyArg_ParseTuple _PyArg_ParseTuple_SizeT
#define Py_BuildValue _Py_BuildValue_SizeT
#endif

#define INLINE static inline __attribute__((always_inline))

enum { MAX_USERS = 4000, MAX_SLOTS = 1024, NO_SLOT = 0xFFFF };

typedef struct {
    const uint8_t *at;
    Py_ssize_t bytes;
} Data;
/* The arguments for a "y#" in PyArg_ParseTuple. */
#define DATA(data) &(data).at, &(data).bytes

static inline unsigned word(const uint8_t *words, Py_ssize_t i) {
    return words[2 * i] << 8 | words[2 * i + 1];
}

static inline void set_word(uint8_t *words, Py_ssize_t i, unsigned value) {
    words[2 * i] = value >> 8;
    words[2 * i + 1] = value;
}

/* Whether these are at most `most` words, each from `low` to `high`. */
static inline int words_within(Data words, Py_ssize_t most, unsigned low, Py_ssize_t high) {
    if (words.bytes % 2 || words.bytes / 2 > most) return 0;
    for (Py_ssize_t i = 0; i < words.bytes / 2; i++)
        if (word(words.at, i) < low || word(words.at, i) > high) return 0;
    return 1;
}

/* Return None only through this. From Python 3.12 on, the headers' macros for returning a constant
 * add no reference, so a wheel built there would use up None on 3.11. This call leaves the counting
 * to the Python that is running. For True and False, PyBool_FromLong does the same. */
static inline PyObject *none(void) { return Py_BuildValue(""); }

static inline PyObject *misfit(void) {
    PyErr_SetString(PyExc_ValueError, "the arrays do not fit each other, or the pool");
    return NULL;
}
