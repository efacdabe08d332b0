/* Part of _pool.c: how many users a table serves over many frames, for the quick trials. */

/* A maximum matching that only counts. A set of slots is `words` 64-bit masks. */
enum { MASKS = MAX_SLOTS / 64 };
typedef struct {
    const uint64_t *rows;
    uint64_t free[MASKS], dead_ends[MASKS];
    int words, owner[MAX_SLOTS];
} Matching;

INLINE int take_free(Matching *m, int user, int words) {
    for (int w = 0; w < words; w++) {
        const uint64_t free = m->rows[user * words + w] & m->free[w];
        if (!free) continue;
        m->free[w] ^= free & -free;
        return 64 * w + __builtin_ctzll(free);
    }
    return -1;
}

/* Seat `user`, moving others along a shortest path if need be. */
INLINE int seat_with(Matching *m, int user, int words) {
    int slot = take_free(m, user, words);
    if (slot >= 0) return m->owner[slot] = user, 1;
    int from[MAX_SLOTS], queue[MAX_SLOTS], queued = 0;
    uint64_t seen[MASKS];
    memcpy(seen, m->dead_ends, words * sizeof(uint64_t));
    for (int next = -1; next < queued; next++) {
        const int left = next < 0 ? -1 : queue[next], mover = next < 0 ? user : m->owner[left];
        for (int w = 0; w < words; w++) {
            uint64_t fresh = m->rows[mover * words + w] & ~seen[w];
            for (seen[w] |= fresh; fresh; fresh &= fresh - 1) {
                int reached = 64 * w + __builtin_ctzll(fresh);
                from[reached] = left;
                if ((slot = take_free(m, m->owner[reached], words)) < 0) {
                    queue[queued++] = reached;
                    continue;
                }
                for (; reached >= 0; slot = reached, reached = from[reached])
                    m->owner[slot] = m->owner[reached];
                return m->owner[slot] = user, 1;
            }
        }
    }
    memcpy(m->dead_ends, seen, words * sizeof(uint64_t));
    return 0;
}

/* Most pools fit in one mask. Told so, the compiler drops the loops over masks. */
INLINE int seat(Matching *m, int user) {
    return m->words == 1 ? seat_with(m, user, 1) : seat_with(m, user, m->words);
}

/* A stretch of frames, to be taken in turn: who wants service in each, and its table. */
typedef struct {
    Data activity;
    Py_ssize_t n, first, period;
    uint64_t *masks, all[MASKS];
    uint16_t *active; /* n places for each frame of the current block of 64 */
    int count[64];
    Matching matching;
} Frames;

static void close_frames(Frames *run) { PyMem_Free(run->masks), PyMem_Free(run->active); }

/* 0 if it has set an exception. */
static int open_frames(Frames *run, Data activity, Data rows, Py_ssize_t n, int k, Py_ssize_t first, Py_ssize_t frames) {
    if (n < 1 || n > MAX_USERS || k < 1 || k > MAX_SLOTS || first < 0 || first > INT32_MAX || frames < 0)
        return misfit(), 0;
    const int words = run->matching.words = (k + 63) / 64;
    const Py_ssize_t table_bytes = n * words * 8;
    run->activity = activity, run->n = n, run->first = first, run->period = rows.bytes / table_bytes;
    if (!run->period || rows.bytes % table_bytes || frames > activity.bytes / (8 * n) * 64) return misfit(), 0;
    run->masks = PyMem_Malloc(rows.bytes), run->active = PyMem_Malloc(64 * n * sizeof(uint16_t));
    if (!run->masks || !run->active) return close_frames(run), PyErr_NoMemory(), 0;
    for (int w = 0; w < words; w++) run->all[w] = k >= 64 * (w + 1) ? ~0ULL : (1ULL << k % 64) - 1;
    memcpy(run->masks, rows.at, rows.bytes);
    for (Py_ssize_t i = 0; i < rows.bytes / 8; i++) run->masks[i] &= run->all[i % words];
    return 1;
}

/* Free every slot. Gives the number of users who want service in this frame, and lists them. */
static int begin_frame(Frames *run, Py_ssize_t frame, const uint16_t **users) {
    const Py_ssize_t n = run->n;
    Matching *m = &run->matching;
    if (frame % 64 == 0) {
        memset(run->count, 0, sizeof run->count);
        for (int user = 0; user < n; user++) {
            uint64_t wants;
            for (memcpy(&wants, run->activity.at + 8 * (frame / 64 * n + user), 8); wants; wants &= wants - 1) {
                const int bit = __builtin_ctzll(wants);
                run->active[bit * n + run->count[bit]++] = user;
            }
        }
    }
    m->rows = run->masks + (run->first + frame) % run->period * n * m->words;
    for (int w = 0; w < m->words; w++) m->free[w] = run->all[w], m->dead_ends[w] = 0;
    *users = run->active + frame % 64 * n;
    return run->count[frame % 64];
}

static PyObject *count_served(PyObject *module, PyObject *arguments) {
    Data activity, rows;
    Py_ssize_t n, first, frames;
    int k;
    Frames run;
    if (!PyArg_ParseTuple(arguments, "y#y#ninn", DATA(activity), DATA(rows), &n, &k, &first, &frames) ||
        !open_frames(&run, activity, rows, n, k, first, frames))
        return NULL;
    long long offered = 0, within_k = 0, served = 0;
    for (Py_ssize_t frame = 0; frame < frames; frame++) {
        const uint16_t *active;
        const int count = begin_frame(&run, frame, &active);
        int seated = 0;
        for (int i = 0; i < count && seated < k; i++) seated += seat(&run.matching, active[i]);
        offered += count, served += seated, within_k += count < k ? count : k;
    }
    close_frames(&run);
    return Py_BuildValue("LLL", offered, within_k, served);
}
