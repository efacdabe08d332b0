/* Despreading, unscrambling, the gates and decoding in one pass: the twin of rate_search.py.
 *
 * Eight candidates are worked on at once, one in each lane of a vector.
 */
#include <math.h>

#include "viterbi.h"

enum { CHIPS = 24576, PILOT_FACTOR = 64, LANES = 8, MAX_FORMS = 4, TAIL = 8, SOFT_RMS = 32 };
static const double TINY = 1e-12;

typedef float Lanes __attribute__((vector_size(LANES * sizeof(float))));

/* The gates' limits are worked out in Python. */
typedef struct {
    double least_energy, most_unexplained, fit_slack, least_significance;
    int32_t copies, information_bits, crc_bits, polynomial;
} Form;

typedef struct {
    double significance;
    int candidate, form, mask, payload_bytes;
    uint8_t payload[MAX_STEPS / 8];
} Block;

typedef struct {
    const float *chips;
    int factor, form_count;
    Data rows, scrambler, order;
    Form forms[MAX_FORMS];
    double noise; /* its variance; negative if the gates are off */
    int (*keep)(void *kept, const Block *);
    void *kept;
} Search;

static int is_sound(const Search *job) {
    if (job->factor < 4 || job->factor > 512 || job->factor & (job->factor - 1)) return 0;
    const int symbols = CHIPS / job->factor;
    for (const Form *form = job->forms; form < job->forms + job->form_count; form++) {
        const int copies = form->copies;
        if (copies < 1 || copies > 8 || symbols % (2 * copies) || form->information_bits < 1 ||
            form->crc_bits < 0 || form->crc_bits > 16 ||
            form->information_bits != symbols / copies / 2 - TAIL - form->crc_bits)
            return 0;
    }
    return job->scrambler.bytes == symbols / 8 && job->order.bytes == 2 * symbols &&
           words_within(job->order, symbols, 0, symbols - 1) &&
           words_within(job->rows, MAX_SLOTS, 0, job->factor - 1);
}

static double pilot_noise(const float *chips) {
    enum { SYMBOLS = CHIPS / PILOT_FACTOR };
    double symbol[SYMBOLS], mean = 0, squares = 0;
    for (int s = 0; s < SYMBOLS; s++) {
        float sums[LANES] = {0};
        for (int c = 0; c < PILOT_FACTOR; c += LANES)
            for (int lane = 0; lane < LANES; lane++) sums[lane] += chips[s * PILOT_FACTOR + c + lane];
        symbol[s] = ((sums[0] + sums[1]) + (sums[2] + sums[3])) + ((sums[4] + sums[5]) + (sums[6] + sums[7]));
        mean += symbol[s] / SYMBOLS;
    }
    for (int s = 0; s < SYMBOLS; s++) squares += (symbol[s] - mean) * (symbol[s] - mean);
    return squares / PILOT_FACTOR / (SYMBOLS - 1);
}

/* A correlator for each of the candidates from `first`. Symbols land in the encoder's order. */
INLINE void despread(const Search *job, int first, Lanes *restrict symbols) {
    const int factor = job->factor, count = job->rows.bytes / 2;
    const float scale = 1 / sqrtf(factor);
    Lanes code[512];
    code[0] = (Lanes){0} + scale;
    for (int half = 1; half < factor; half *= 2) {
        Lanes sign = {0};
        for (int lane = 0; lane < LANES && first + lane < count; lane++)
            sign[lane] = word(job->rows.at, first + lane) & half ? -1 : 1;
        for (int c = 0; c < half; c++) code[half + c] = code[c] * sign;
    }
    for (int s = 0; s < CHIPS / factor; s += 8) {
        Lanes sums[8] = {{0}};
        const float *chips = job->chips + s * factor;
        for (int c = 0; c < factor; c++)
#pragma GCC unroll 8
            for (int i = 0; i < 8; i++) sums[i] += code[c] * chips[i * factor + c];
#pragma GCC unroll 8
        for (int i = 0; i < 8; i++) {
            const float sign = 1 - 2 * (job->scrambler.at[s / 8] >> (7 - i) & 1);
            symbols[word(job->order.at, s + i)] = sums[i] * sign;
        }
    }
}

/* Add up the copies of each code bit, and give the energy of the sums. */
INLINE void combine(const Lanes *symbols, int count, int copies, Lanes *restrict sums, Lanes *energy) {
    const float weight = 1 / sqrtf(copies);
    Lanes total = {0};
    for (int i = 0; i < count; i++) {
        Lanes sum = symbols[i * copies];
        for (int copy = 1; copy < copies; copy++) sum += symbols[i * copies + copy];
        sums[i] = sum * weight;
        total += sums[i] * sums[i];
    }
    *energy = total;
}

static void unpack_block(const Form *form, const uint8_t *bits, Block *block) {
    const unsigned all = (1u << form->crc_bits) - 1;
    unsigned crc = all, sent = 0;
    block->payload_bytes = (form->information_bits + 7) / 8;
    memset(block->payload, 0, block->payload_bytes);
    for (int i = 0; i < form->information_bits; i++) {
        block->payload[i / 8] |= bits[i] << (7 - i % 8);
        crc = (crc << 1 ^ (((crc << 1) >> form->crc_bits & 1) ^ bits[i]) * form->polynomial) & all;
    }
    for (int i = 0; i < form->crc_bits; i++) sent = sent << 1 | bits[form->information_bits + i];
    block->mask = crc ^ sent;
}

typedef int32_t Decoder(const int8_t *, int, uint8_t *, void *);

/* Decode one lane, and say whether it passes the gates that follow. */
INLINE int decode_lane(const Search *job, const Form *form, const Lanes *sums, int lane, float sum_energy,
                       float energy, Decoder *decoder, void *scratch, Block *block) {
    const int symbols = CHIPS / job->factor, count = symbols / form->copies;
    const float scale = SOFT_RMS * sqrtf(count) / sqrtf(sum_energy + TINY), total = energy + TINY;
    int8_t soft[2 * MAX_STEPS];
    uint8_t bits[MAX_STEPS];
    float own[2 * MAX_STEPS];
    for (int i = 0; i < count; i++) own[i] = ((const float *)sums)[i * LANES + lane];
    for (int i = 0; i < count; i++) {
        const float value = own[i] * scale, above = value > -127 ? value : -127;
        /* Adding and taking away 1.5 * 2^23 rounds to the nearest, and vectorises. */
        soft[i] = (int)((above < 127 ? above : 127) + 12582912.0f) - 12582912;
    }
    /* Most blocks fail the gates, which need only the metric. */
    const int gated = job->noise >= 0;
    const double fit = decoder(soft, count / 2, gated ? NULL : bits, scratch) / (double)scale;
    const double unexplained = fmax(1 - fit * fit / (count * (double)total), TINY);
    block->significance = -symbols / 2.0 * log(unexplained) - form->information_bits * log(2);
    if (gated && !((unexplained - form->fit_slack) * total < job->noise * form->most_unexplained &&
                   block->significance > form->least_significance))
        return 0;
    if (gated) decoder(soft, count / 2, bits, scratch);
    unpack_block(form, bits, block);
    return 1;
}

/* Gives the number of decoder runs, or -1 on failure. */
INLINE int search_with(const Search *job, Decoder *decoder) {
    const int length = CHIPS / job->factor, candidates = job->rows.bytes / 2;
    Lanes *symbols = aligned_alloc(sizeof(Lanes), 2 * length * sizeof(Lanes) + length / 2 * STATES);
    if (!symbols) return -1;
    Lanes *sums = symbols + length, energy, sum_energy;
    memset(symbols, 0, length * sizeof(Lanes));
    int decodes = 0, working = 1;
    for (int first = 0; first < candidates && working; first += LANES) {
        despread(job, first, symbols);
        combine(symbols, length, 1, sums, &energy);
        for (int index = 0; index < job->form_count; index++) {
            const Form *form = &job->forms[index];
            combine(symbols, length / form->copies, form->copies, sums, &sum_energy);
            for (int lane = 0; lane < LANES && first + lane < candidates && working; lane++) {
                const double floor = form->least_energy * (form->copies == 1 ? job->noise : energy[lane]);
                if (job->noise >= 0 && !(sum_energy[lane] > floor)) continue;
                Block block;
                block.candidate = first + lane, block.form = index;
                decodes++;
                if (decode_lane(job, form, sums, lane, sum_energy[lane], energy[lane], decoder, sums + length, &block))
                    working = job->keep(job->kept, &block);
            }
        }
    }
    free(symbols);
    return working ? decodes : -1;
}

static int search_portable(const Search *job) { return search_with(job, decode_portable); }

AVX2 static int search_avx2(const Search *job) { return search_with(job, decode_avx2); }
