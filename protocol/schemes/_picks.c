/* The hint of `hinted:1`, found and read. _picks.pyi describes each function, and names its twin. */
#include "../support/words.h"
#include "../support/avx2.h"

enum { KINDS = 8, MOST_BITS = 4096, TURNS = 64, BATCH = 8, WIDE_BATCH = 32, FEW_SLOTS = 64 };
static const int WIDTHS[KINDS] = {4, 7, 9, 10, 12, 14, 16, 20};

static long start_of(int kind) { return kind ? start_of(kind - 1) + (1L << WIDTHS[kind - 1]) : 0; }

typedef struct {
    Data table; /* native 16-bit slots, by place and shuffle */
    int n, k, shuffles;
} Family;

static int is_sound(const Family *family) {
    const int n = family->n, k = family->k;
    return n >= 1 && n <= MAX_USERS && k >= 1 && k <= MAX_SLOTS && family->shuffles >= 1 &&
           family->table.bytes == 2LL * k * ((long long)family->shuffles + n / k + 1);
}

/* A user's slot under each shuffle. Users count from 0. */
static const uint16_t *column_of(const Family *family, int user) {
    const int k = family->k;
    return (const uint16_t *)family->table.at + user % k * (family->table.bytes / 2 / k) + user / k;
}

/* The groups that wait, depth first: they are consecutive, so their ends say it all. */
typedef struct {
    int first, depth, ends[MOST_BITS + 2];
} Groups;

static void open_groups(Groups *groups, const Family *family) {
    groups->first = family->k, groups->depth = 1;
    groups->ends[0] = family->n > family->k ? family->n : family->k;
}

static void split(Groups *groups) {
    const int end = groups->ends[groups->depth - 1];
    groups->ends[groups->depth++] = groups->first + (end - groups->first) * 5 / 8;
}

static int is_likely(const int *group, int count, int k, int free, double least_fit, double least_part) {
    double to_fit = 1, to_part = 1;
    for (int placed = 0, in_layer = 0; placed < count; placed++) {
        in_layer = placed && group[placed] / k == group[placed - 1] / k ? in_layer + 1 : 0;
        to_fit *= (double)(free - placed) / (k - in_layer);
        to_part *= (double)(k - placed) / (k - in_layer);
    }
    return to_fit > least_fit && to_part > least_part;
}

/* A bit for each shuffle of a batch under which some turn takes every user to a free slot.
   Most batches have none. Taken together, they cost one mispredicted branch and not eight. */
static inline unsigned hopeful_shuffles(const uint16_t **columns, int count, int first,
                                        const uint64_t *good_turns, uint64_t better) {
    uint64_t turns[BATCH], any = better;
    for (int j = 0; j < BATCH; j++) turns[j] = better;
    for (int i = 0; i < count && any; i++) {
        any = 0;
        for (int j = 0; j < BATCH; j++) any |= turns[j] &= good_turns[columns[i][first + j] % MAX_SLOTS];
    }
    unsigned hopeful = 0;
    for (int j = 0; any && j < BATCH; j++) hopeful |= (turns[j] != 0) << j;
    return hopeful;
}

#if defined(__x86_64__)
/* Look up 32 slots at once in a table of FEW_SLOTS bytes. The instruction holds 16, so it takes four. */
AVX2 static inline __m256i look_up(const uint8_t *table, __m256i slots) {
    __m256i found[4];
    for (int i = 0; i < 4; i++)
        found[i] = _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)table + i)), slots);
    const __m256i bit_4 = _mm256_slli_epi16(slots, 3), bit_5 = _mm256_slli_epi16(slots, 2);
    return _mm256_blendv_epi8(_mm256_blendv_epi8(found[0], found[1], bit_4),
                              _mm256_blendv_epi8(found[2], found[3], bit_4), bit_5);
}

/* As `hopeful_shuffles`, for a wide batch and few slots. It takes the turns a byte at a time. */
AVX2 static unsigned hopeful_wide(const uint16_t **columns, int count, int first,
                                  uint8_t (*good_bytes)[FEW_SLOTS], uint64_t better) {
    __m256i any = _mm256_setzero_si256();
    for (; better; better >>= 8, good_bytes++) {
        __m256i turns = _mm256_set1_epi8(better & 0xFF);
        for (int i = 0; i < count; i++) {
            const __m256i slots = _mm256_packus_epi16(LOAD(columns[i] + first), LOAD(columns[i] + first + 16));
            turns &= look_up(*good_bytes, slots);
        }
        any |= turns;
    }
    any = _mm256_permute4x64_epi64(any, 0xD8); /* packing swapped the middle quarters */
    return ~_mm256_movemask_epi8(_mm256_cmpeq_epi8(any, _mm256_setzero_si256()));
}
#else
#define hopeful_wide(columns, count, first, good_bytes, better) ((void)good_bytes, ~0u)
#endif

/* The lowest pick that suits, whose slots it takes; or -1. */
static long lowest_pick(const Family *family, const int *group, int count, uint8_t *taken, int reach) {
    const int k = family->k, is_wide = k <= FEW_SLOTS && HAS_AVX2, batch = is_wide ? WIDE_BATCH : BATCH;
    const uint16_t *columns[MAX_SLOTS];
    uint64_t good_turns[MAX_SLOTS] = {0}, window = 0, better = ~0ULL;
    uint8_t good_bytes[TURNS / 8][FEW_SLOTS];
    int met_in[MAX_SLOTS], best_turn = -1, best_shuffle = 0;
    for (int slot = k + TURNS - 1; slot >= 0; slot--) {
        window = window << 1 | !taken[slot < k ? slot : slot % k];
        if (slot < k) good_turns[slot] = window, met_in[slot] = -1;
    }
    for (int byte = 0; is_wide && byte < TURNS / 8; byte++)
        for (int slot = 0; slot < FEW_SLOTS; slot++) good_bytes[byte][slot] = good_turns[slot] >> 8 * byte;
    for (int i = 0; i < count; i++) columns[i] = column_of(family, group[i]);
    for (int first = 0; first < reach && better; first += batch) {
        unsigned hopeful = first + batch > reach ? (1u << (reach - first)) - 1
                           : is_wide             ? hopeful_wide(columns, count, first, good_bytes, better)
                                                 : hopeful_shuffles(columns, count, first, good_turns, better);
        for (; hopeful && better; hopeful &= hopeful - 1) {
            const int shuffle = first + __builtin_ctz(hopeful);
            uint64_t turns = better;
            for (int i = 0; i < count && turns; i++) {
                const int slot = columns[i][shuffle];
                if (slot >= k) return -1;
                turns &= met_in[slot] == shuffle ? 0 : good_turns[slot];
                met_in[slot] = shuffle;
            }
            if (turns) best_turn = __builtin_ctzll(turns), best_shuffle = shuffle, better = (1ULL << best_turn) - 1;
        }
    }
    if (best_turn < 0) return -1;
    for (int i = 0; i < count; i++) taken[(columns[i][best_shuffle] + best_turn) % k] = 1;
    return (long)best_turn * family->shuffles + best_shuffle;
}

static void put_bits(uint8_t *bits, int *length, long value, int width) {
    for (; width--; ++*length) bits[*length / 8] |= (value >> width & 1) << (7 - *length % 8);
}

static PyObject *search(PyObject *module, PyObject *arguments) {
    Family family;
    Data served;
    int reach, most_bits, most_searches;
    double least_fit, least_part;
    if (!PyArg_ParseTuple(arguments, "y#iiiy#iddii", DATA(family.table), &family.n, &family.k,
                          &family.shuffles, DATA(served), &reach, &least_fit, &least_part, &most_bits,
                          &most_searches))
        return NULL;
    if (!is_sound(&family) || !words_within(served, family.k, 1, family.n) || reach > family.shuffles ||
        most_bits > MOST_BITS)
        return misfit();
    uint8_t taken[MAX_SLOTS] = {0}, bits[MOST_BITS / 8 + 4] = {0};
    int users[MAX_SLOTS], count = served.bytes / 2, placed = 0, length = 0, searches = 0;
    for (int i = 0; i < count; i++) {
        users[i] = word(served.at, i) - 1;
        if (i && users[i] <= users[i - 1]) return misfit();
        if (users[i] < family.k) taken[users[placed++]] = 1;
    }
    Groups groups;
    for (open_groups(&groups, &family); groups.depth;) {
        int size = 0, kind = 0;
        long pick = -1;
        while (placed + size < count && users[placed + size] < groups.ends[groups.depth - 1]) size++;
        if (size < 2 || is_likely(users + placed, size, family.k, family.k - placed, least_fit, least_part)) {
            pick = lowest_pick(&family, users + placed, size, taken, size > 1 ? reach : family.shuffles);
            searches++;
        }
        if (pick < 0) {
            put_bits(bits, &length, 1, 1);
            split(&groups);
        } else {
            while (kind < KINDS - 1 && pick >= start_of(kind + 1)) kind++;
            put_bits(bits, &length, kind, 4);
            put_bits(bits, &length, pick - start_of(kind), WIDTHS[kind]);
            placed += size, groups.first = groups.ends[--groups.depth];
        }
        if (length > most_bits || searches > most_searches) return none();
    }
    return Py_BuildValue("y#i", bits, (Py_ssize_t)(length + 7) / 8, length);
}

/* Past the end there are zeros, and `place` shows it. */
static long take_bits(Data bits, int *place, int width) {
    long value = 0;
    for (; width--; ++*place)
        value = value << 1 | (*place / 8 < bits.bytes && bits.at[*place / 8] >> (7 - *place % 8) & 1);
    return value;
}

static PyObject *slots(PyObject *module, PyObject *arguments) {
    Family family;
    Data bits, identities;
    int length, place = 0;
    if (!PyArg_ParseTuple(arguments, "y#iiiy#iy#", DATA(family.table), &family.n, &family.k,
                          &family.shuffles, DATA(bits), &length, DATA(identities)))
        return NULL;
    if (!is_sound(&family) || !words_within(identities, MAX_USERS, 1, family.n)) return misfit();
    uint16_t slot_of[MAX_USERS];
    for (int user = 0; user < family.k; user++) slot_of[user] = user;
    Groups groups;
    for (open_groups(&groups, &family); groups.depth;) {
        if (place >= length || place >= MOST_BITS) return none();
        if (take_bits(bits, &place, 1)) {
            split(&groups);
            continue;
        }
        const int kind = take_bits(bits, &place, 3), end = groups.ends[--groups.depth];
        const int pick = start_of(kind) + take_bits(bits, &place, WIDTHS[kind]);
        if (pick == start_of(KINDS) - 1) return none();
        for (int user = groups.first; user < end; user++)
            slot_of[user] = (column_of(&family, user)[pick % family.shuffles] + pick / family.shuffles) % family.k;
        groups.first = end;
    }
    if (place != length) return none();
    uint8_t own[2 * MAX_USERS];
    for (Py_ssize_t i = 0; i < identities.bytes / 2; i++) set_word(own, i, slot_of[word(identities.at, i) - 1]);
    return PyBytes_FromStringAndSize((char *)own, identities.bytes);
}

static PyMethodDef methods[] = {
    {"search", search, METH_VARARGS, NULL},
    {"slots", slots, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_picks", .m_methods = methods};

PyMODINIT_FUNC PyInit__picks(void) { return PyModule_Create(&definition); }
