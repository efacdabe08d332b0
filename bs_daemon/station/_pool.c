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

/* The users in the order that breaks ties. One who moves to the front leaves a gap, so nobody else need move. */
enum { PLACES_A_USER = 8, GAP = MAX_USERS };
typedef struct {
    uint16_t user_at[PLACES_A_USER * MAX_USERS], place_of[MAX_USERS];
    uint64_t marked[PLACES_A_USER * MAX_USERS / 64 + 1]; /* by place */
    int front, end;
} Line;

static inline void put_in_front(Line *line, int user) {
    line->user_at[line->place_of[user] = --line->front] = user;
}

static void close_gaps(Line *line) {
    const int front = line->front;
    line->front = line->end;
    for (int place = line->end - 1; place >= front; place--) {
        const int user = line->user_at[place];
        line->user_at[line->front - 1] = user;
        line->front -= user != GAP;
    }
    for (int place = line->front; place < line->end; place++) line->place_of[line->user_at[place]] = place;
}

static void move_to_front(Line *line, const uint16_t *users, int count) {
    if (line->front <= count) close_gaps(line);
    while (count--) {
        line->user_at[line->place_of[users[count]]] = GAP;
        put_in_front(line, users[count]);
    }
}

static inline void mark(Line *line, int user, uint64_t is_marked) {
    line->marked[line->place_of[user] / 64] |= is_marked << line->place_of[user] % 64;
}

/* Add the marked users to a list of `count`, in the line's order, and clear the marks. Gives the new count. */
static int add_marked(Line *line, uint16_t *users, int count) {
    for (int w = line->front / 64; w <= line->end / 64; line->marked[w++] = 0)
        for (uint64_t marked = line->marked[w]; marked; marked &= marked - 1)
            users[count++] = line->user_at[64 * w + __builtin_ctzll(marked)];
    return count;
}

/* Users in the order in which they are served: the oldest frame first, and then as in `active`. */
static void oldest_first(const uint64_t *queues, const uint16_t *active, int count, int max_wait, uint16_t *in_turn) {
    uint8_t time_left[MAX_USERS];
    int starts[65] = {0};
    for (int i = 0; i < count; i++) {
        time_left[i] = max_wait - (63 - __builtin_clzll(queues[active[i]]));
        starts[time_left[i] + 1]++;
    }
    for (int left = 0; left < max_wait; left++) starts[left + 1] += starts[left];
    for (int i = 0; i < count; i++) in_turn[starts[time_left[i]]++] = active[i];
}

static int is_a_permutation(Data words, int n) {
    uint8_t seen[MAX_USERS] = {0};
    if (words.bytes != 2 * n || !words_within(words, n, 0, n - 1)) return 0;
    for (int i = 0; i < n; i++)
        if (seen[word(words.at, i)]++) return 0;
    return 1;
}

/* A user's queue is a mask, in which bit a is a frame that has waited for a.
   With `most_starts`, whoever was served in the last frame keeps its code, and only so many others get one. */
static PyObject *count_waiting(PyObject *module, PyObject *arguments) {
    Data activity, rows;
    PyObject *kept_queues, *kept_order, *kept_holders;
    Py_ssize_t n, first, frames;
    int k, max_wait, most_starts;
    Frames run;
    if (!PyArg_ParseTuple(arguments, "y#y#ninnYYYii", DATA(activity), DATA(rows), &n, &k, &first, &frames,
                          &kept_queues, &kept_order, &kept_holders, &max_wait, &most_starts))
        return NULL;
    const Data order_words = {(uint8_t *)PyByteArray_AsString(kept_order), PyByteArray_Size(kept_order)};
    if (n < 1 || n > MAX_USERS || max_wait < 0 || max_wait > 62 || PyByteArray_Size(kept_queues) != 8 * n ||
        PyByteArray_Size(kept_holders) != n || !is_a_permutation(order_words, n))
        return misfit();
    if (!open_frames(&run, activity, rows, n, k, first, frames)) return NULL;
    uint64_t queues[MAX_USERS], waits[64] = {0};
    uint16_t active[MAX_USERS], in_turn[MAX_USERS], served[MAX_USERS];
    Line line = {.front = PLACES_A_USER * n, .end = PLACES_A_USER * n};
    uint8_t *holds = (uint8_t *)PyByteArray_AsString(kept_holders);
    const uint64_t in_time = (2ULL << max_wait) - 1;
    long long blocked = 0;
    memcpy(queues, PyByteArray_AsString(kept_queues), 8 * n);
    for (int i = n; i--;) put_in_front(&line, word(order_words.at, i));
    for (int user = 0; user < n; user++) mark(&line, user, (queues[user] &= in_time) != 0);
    /* Those who were left out stand at the front of the line, so they start the next list. The rest are marked. */
    for (Py_ssize_t frame = 0, carried = 0; frame < frames; frame++) {
        const uint16_t *wanting;
        for (int i = begin_frame(&run, frame, &wanting); i--;)
            mark(&line, wanting[i], !queues[wanting[i]]), queues[wanting[i]] |= 1;
        const int count = add_marked(&line, active, carried);
        oldest_first(queues, active, count, max_wait, in_turn);
        int seated = 0, unserved = 0, starts = k;
        for (int user = 0; most_starts && user < n; user++) starts -= holds[user] &= queues[user] != 0;
        if (starts > most_starts) starts = most_starts;
        carried = 0;
        for (int i = 0; i < count; i++) {
            const int user = in_turn[i], age = 63 - __builtin_clzll(queues[user]);
            const int is_served = most_starts ? (holds[user] = holds[user] || starts-- > 0)
                                              : seated < k && seat(&run.matching, user);
            queues[user] = (queues[user] & ~((uint64_t)is_served << age)) << 1 & in_time;
            if (is_served) {
                served[seated++] = user, waits[age]++;
            } else {
                in_turn[unserved++] = user, blocked += age == max_wait;
                if (queues[user]) active[carried++] = user;
            }
        }
        move_to_front(&line, in_turn, unserved);
        for (int i = 0; i < seated; i++) mark(&line, served[i], queues[served[i]] != 0);
    }
    close_frames(&run);
    memcpy(PyByteArray_AsString(kept_queues), queues, 8 * n);
    close_gaps(&line);
    for (int i = 0; i < n; i++) set_word((uint8_t *)PyByteArray_AsString(kept_order), i, line.user_at[line.front + i]);
    return Py_BuildValue("y#L", waits, (Py_ssize_t)sizeof waits, blocked);
}

static PyMethodDef methods[] = {
    {"count_waiting", count_waiting, METH_VARARGS, NULL},
    {"count_served", count_served, METH_VARARGS, NULL},
    {"post", post, METH_VARARGS, NULL},     {"take", take, METH_VARARGS, NULL},
    {"arcs", arcs, METH_VARARGS, NULL},     {"match", match, METH_VARARGS, NULL},
    {"settle", settle, METH_VARARGS, NULL}, {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_pool", .m_methods = methods};

PyMODINIT_FUNC PyInit__pool(void) { return PyModule_Create(&definition); }
