/* Part of _pool.c: the count of counting.h where frames may wait, or users keep their codes. */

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

enum { MAX_CLASSES = 33, MAX_WAIT = 62 };
typedef struct {
    const uint8_t *of_user, *limit; /* each user's class, and each class's limit on waiting */
    uint8_t shorter[MAX_CLASSES];   /* the classes whose limit is shorter */
    int count, longest, tie;        /* `tie`: two of them have one limit */
} Classes;

static int open_classes(Classes *classes, Data of_user, Data limits, Py_ssize_t n) {
    *classes = (Classes){.of_user = of_user.at, .limit = limits.at, .count = limits.bytes};
    if (of_user.bytes != n || limits.bytes < 1 || limits.bytes > MAX_CLASSES) return 0;
    for (int user = 0; user < n; user++)
        if (of_user.at[user] >= limits.bytes) return 0;
    for (int own = 0; own < limits.bytes; own++) {
        if (limits.at[own] > classes->longest) classes->longest = limits.at[own];
        for (int other = 0; other < limits.bytes; other++) {
            classes->shorter[own] += limits.at[other] < limits.at[own];
            classes->tie |= other != own && limits.at[other] == limits.at[own];
        }
    }
    return classes->longest <= MAX_WAIT;
}

/* The twin of `Queue._by_lot`, for one tier of equally urgent users. Gives the last lot. */
static uint64_t by_lot(const Classes *classes, uint16_t *users, int count, uint64_t lot) {
    uint8_t drawn[MAX_USERS];
    uint16_t waiting[MAX_USERS];
    int next[MAX_CLASSES + 2] = {0};
    for (int i = 0; i < count; i++) next[(drawn[i] = classes->of_user[users[i]]) + 2]++;
    for (int own = 2; own <= classes->count; own++) next[own] += next[own - 1];
    for (int i = 0; i < count; i++) waiting[next[drawn[i] + 1]++] = users[i];
    for (int last = count - 1; last > 0; last--) {
        lot = lot * 6364136223846793005ULL + 1442695040888963407ULL;
        const int other = (lot >> 32) * (last + 1) >> 32, own = drawn[last];
        drawn[last] = drawn[other], drawn[other] = own;
    }
    for (int i = 0; i < count; i++) users[i] = waiting[next[drawn[i]]++];
    return lot;
}

/* Users in the order in which they are served: the least time left, the shorter limit, and then as in `active`. */
static void most_urgent_first(const uint64_t *queues, const uint16_t *active, int count, const Classes *classes,
                              uint64_t lot, uint16_t *in_turn) {
    const int tiers = (classes->longest + 1) * classes->count;
    uint16_t tier[MAX_USERS], starts[(MAX_WAIT + 1) * MAX_CLASSES + 1];
    memset(starts, 0, (tiers + 1) * sizeof *starts);
    for (int i = 0; i < count; i++) {
        const int own = classes->of_user[active[i]], age = 63 - __builtin_clzll(queues[active[i]]);
        tier[i] = (classes->limit[own] - age) * classes->count + classes->shorter[own];
        starts[tier[i] + 1]++;
    }
    for (int t = 1; t < tiers; t++) starts[t] += starts[t - 1];
    for (int i = 0; i < count; i++) in_turn[starts[tier[i]]++] = active[i];
    for (int t = 0, first = 0; classes->tie && t < tiers; first = starts[t++])
        if (starts[t] - first > 1) lot = by_lot(classes, in_turn + first, starts[t] - first, lot);
}

static int is_a_permutation(Data words, int n) {
    uint8_t seen[MAX_USERS] = {0};
    if (words.bytes != 2 * n || !words_within(words, n, 0, n - 1)) return 0;
    for (int i = 0; i < n; i++)
        if (seen[word(words.at, i)]++) return 0;
    return 1;
}

/* Where users keep their codes and no frame waits, only those who start or stop talking need a look.
   Counts all the frames, adds those sent to `sent`, and gives those blocked. */
static long long count_holding(Frames *run, Line *line, uint8_t *holds, Py_ssize_t frames, int k, int most_starts,
                               uint64_t *sent) {
    const Py_ssize_t n = run->n;
    uint8_t wants[MAX_USERS];
    uint16_t asking[MAX_USERS];
    int holding = 0, left_out = 0;
    long long blocked = 0;
    for (int user = 0; user < n; user++) holding += wants[user] = holds[user] &= 1;
    for (Py_ssize_t frame = 0; frame < frames; frame++) {
        if (frame % 64 == 0) { /* list in `active` the users who change in each frame */
            memset(run->count, 0, sizeof run->count);
            for (int user = 0; user < n; user++) {
                uint64_t block;
                memcpy(&block, run->activity.at + 8 * (frame / 64 * n + user), 8);
                for (uint64_t changes = block ^ (block << 1 | wants[user]); changes; changes &= changes - 1) {
                    const int bit = __builtin_ctzll(changes);
                    run->active[bit * n + run->count[bit]++] = user;
                }
            }
        }
        for (int i = 0; i < run->count[frame % 64]; i++) {
            const int user = run->active[frame % 64 * n + i];
            mark(line, user, wants[user] ^= 1);
            holding -= holds[user], holds[user] = 0;
        }
        int count = 0, starts = 0;
        for (int i = 0; i < left_out; i++)
            if (wants[asking[i]]) asking[count++] = asking[i];
        count = add_marked(line, asking, count);
        for (; starts < count && starts < most_starts && holding < k; holding++) holds[asking[starts++]] = 1;
        left_out = count - starts;
        memmove(asking, asking + starts, left_out * sizeof *asking);
        move_to_front(line, asking, left_out);
        *sent += holding, blocked += left_out;
    }
    return blocked;
}

/* A user's queue is a mask, in which bit a is a frame that has waited for a.
   With `most_starts`, whoever was served in the last frame keeps its code, and only so many others get one. */
static PyObject *count_waiting(PyObject *module, PyObject *arguments) {
    Data activity, rows, class_of, limits;
    Classes classes;
    unsigned long long moved;
    PyObject *kept_queues, *kept_order, *kept_holders;
    Py_ssize_t n, first, frames;
    int k, most_starts;
    Frames run;
    if (!PyArg_ParseTuple(arguments, "y#y#ninnYYYKy#y#i", DATA(activity), DATA(rows), &n, &k, &first, &frames,
                          &kept_queues, &kept_order, &kept_holders, &moved, DATA(class_of), DATA(limits), &most_starts))
        return NULL;
    const Data order_words = {(uint8_t *)PyByteArray_AsString(kept_order), PyByteArray_Size(kept_order)};
    if (n < 1 || n > MAX_USERS || !open_classes(&classes, class_of, limits, n) || PyByteArray_Size(kept_queues) != 8 * n ||
        PyByteArray_Size(kept_holders) != n || !is_a_permutation(order_words, n))
        return misfit();
    if (!open_frames(&run, activity, rows, n, k, first, frames)) return NULL;
    uint64_t queues[MAX_USERS], waits[64] = {0}, fates[MAX_CLASSES][2] = {{0}};
    uint16_t active[MAX_USERS], in_turn[MAX_USERS], served[MAX_USERS];
    Line line = {.front = PLACES_A_USER * n, .end = PLACES_A_USER * n};
    uint8_t *holds = (uint8_t *)PyByteArray_AsString(kept_holders);
    uint64_t in_time[MAX_CLASSES];
    for (int own = 0; own < classes.count; own++) in_time[own] = (2ULL << limits.at[own]) - 1;
    memcpy(queues, PyByteArray_AsString(kept_queues), 8 * n);
    for (int i = n; i--;) put_in_front(&line, word(order_words.at, i));
    if (most_starts && !classes.longest && classes.count == 1) {
        fates[0][1] = count_holding(&run, &line, holds, frames, k, most_starts, waits);
        fates[0][0] = waits[0], frames = 0;
    }
    for (int user = 0; user < n; user++) mark(&line, user, (queues[user] &= in_time[class_of.at[user]]) != 0);
    /* Those who were left out stand at the front of the line, so they start the next list. The rest are marked. */
    for (Py_ssize_t frame = 0, carried = 0; frame < frames; frame++) {
        const uint16_t *wanting;
        for (int i = begin_frame(&run, frame, &wanting); i--;)
            mark(&line, wanting[i], !queues[wanting[i]]), queues[wanting[i]] |= 1;
        const int count = add_marked(&line, active, carried);
        most_urgent_first(queues, active, count, &classes, moved, in_turn);
        int seated = 0, unserved = 0, starts = k;
        for (int user = 0; most_starts && user < n; user++) starts -= holds[user] &= queues[user] != 0;
        if (starts > most_starts) starts = most_starts;
        carried = 0;
        for (int i = 0; i < count; i++) {
            const int user = in_turn[i], own = class_of.at[user], age = 63 - __builtin_clzll(queues[user]);
            const int is_served = most_starts ? (holds[user] = holds[user] || starts-- > 0)
                                              : seated < k && seat(&run.matching, user);
            queues[user] = (queues[user] & ~((uint64_t)is_served << age)) << 1 & in_time[own];
            if (is_served) {
                served[seated++] = user, waits[age]++, fates[own][0]++;
            } else {
                in_turn[unserved++] = user, fates[own][1] += age == limits.at[own];
                if (queues[user]) active[carried++] = user;
            }
        }
        move_to_front(&line, in_turn, unserved), moved += unserved;
        for (int i = 0; i < seated; i++) mark(&line, served[i], queues[served[i]] != 0);
    }
    close_frames(&run);
    memcpy(PyByteArray_AsString(kept_queues), queues, 8 * n);
    close_gaps(&line);
    for (int i = 0; i < n; i++) set_word((uint8_t *)PyByteArray_AsString(kept_order), i, line.user_at[line.front + i]);
    return Py_BuildValue("y#y#K", waits, (Py_ssize_t)sizeof waits, fates, (Py_ssize_t)(classes.count * sizeof *fates), moved);
}
