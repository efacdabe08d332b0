/* The Viterbi decoder of convolutional.py, bit for bit, with 16-bit path metrics.
 *
 * States i and i + 128 feed states 2i and 2i + 1. Both generators tap the newest and the oldest
 * bit, so the four branches of that butterfly share one metric, up to sign.
 *
 * Without `bits`, a decoder gives only the best path's metric.
 */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { STATES = 256, HALF = 128, START_HANDICAP = 8192, MAX_STEPS = 4096 };
/* A step moves a metric by at most 256, and metrics stay within 12,288 of each other. */
enum { RENORMALISE_EVERY = 32 };
/* 753 and 561 octal, reversed: bit d taps the input of d steps ago. */
enum { TAPS_0 = 0x1AF, TAPS_1 = 0x11D };
#define SIGN(taps, i) (1 - 2 * __builtin_parity((taps) & (2 * (i))))

static int16_t sign_0[HALF], sign_1[HALF];

static void start_metrics(int16_t *metrics) {
    for (int state = 0; state < STATES; state++) metrics[state] = state ? -START_HANDICAP : 0;
}

static inline int32_t renormalise(int16_t *metrics) {
    const int16_t base = metrics[0];
    for (int state = 0; state < STATES; state++) metrics[state] -= base;
    return base;
}

static int32_t decode_portable(const int8_t *soft, int steps, uint8_t *bits, void *scratch) {
    uint8_t (*restrict oldest)[STATES] = scratch;
    int16_t metrics[STATES], next[STATES];
    int32_t removed = 0;
    start_metrics(metrics);
    for (int step = 0; step < steps; step++) {
        const int16_t first = soft[2 * step], second = soft[2 * step + 1];
        for (int i = 0; i < HALF; i++) {
            const int16_t branch = first * sign_0[i] + second * sign_1[i];
            const int16_t even_0 = metrics[i] + branch, even_1 = metrics[i + HALF] - branch;
            const int16_t odd_0 = metrics[i] - branch, odd_1 = metrics[i + HALF] + branch;
            next[2 * i] = even_1 > even_0 ? even_1 : even_0;
            next[2 * i + 1] = odd_1 > odd_0 ? odd_1 : odd_0;
            oldest[step][2 * i] = even_1 > even_0;
            oldest[step][2 * i + 1] = odd_1 > odd_0;
        }
        memcpy(metrics, next, sizeof metrics);
        if (step % RENORMALISE_EVERY == 0) removed += renormalise(metrics);
    }
    for (int step = steps - 1, state = 0; bits && step >= 0; step--) {
        bits[step] = state & 1;
        state = state >> 1 | oldest[step][state] << 7;
    }
    return removed + metrics[0];
}

#if defined(__x86_64__)
AVX2 INLINE int32_t trellis_avx2(const int8_t *soft, int steps, uint8_t *bits, void *scratch) {
    uint32_t (*restrict oldest)[8] = scratch;
    _Alignas(32) int16_t buffers[2][STATES];
    int16_t *metrics = buffers[0], *next = buffers[1];
    int32_t removed = 0;
    start_metrics(metrics);
    for (int step = 0; step < steps; step++) {
        const __m256i first = _mm256_sign_epi16(_mm256_set1_epi16(soft[2 * step]), LOAD(sign_0));
        const __m256i second =
            _mm256_sign_epi16(_mm256_set1_epi16(soft[2 * step + 1]), LOAD(sign_1));
        const __m256i sum = _mm256_add_epi16(first, second);
        const __m256i difference = _mm256_sub_epi16(first, second);
#pragma GCC unroll 8
        for (int i = 0; i < HALF; i += 16) {
            /* The code is linear: each group of 16 has the branches of the first, up to sign. */
            __m256i branch = SIGN(TAPS_0, i) == SIGN(TAPS_1, i) ? sum : difference;
            if (SIGN(TAPS_0, i) < 0) branch = _mm256_sub_epi16(_mm256_setzero_si256(), branch);
            const __m256i low = LOAD(metrics + i), high = LOAD(metrics + i + HALF);
            const __m256i even_0 = _mm256_add_epi16(low, branch);
            const __m256i even_1 = _mm256_sub_epi16(high, branch);
            const __m256i odd_0 = _mm256_sub_epi16(low, branch);
            const __m256i odd_1 = _mm256_add_epi16(high, branch);
            const __m256i even = _mm256_max_epi16(even_0, even_1);
            const __m256i odd = _mm256_max_epi16(odd_0, odd_1);
            const __m256i decisions = _mm256_packs_epi16(_mm256_cmpgt_epi16(even_1, even_0),
                                                         _mm256_cmpgt_epi16(odd_1, odd_0));
            if (bits) oldest[step][i / 16] = _mm256_movemask_epi8(decisions);
            const __m256i a = _mm256_unpacklo_epi16(even, odd);
            const __m256i b = _mm256_unpackhi_epi16(even, odd);
            STORE(next + 2 * i, _mm256_permute2x128_si256(a, b, 0x20));
            STORE(next + 2 * i + 16, _mm256_permute2x128_si256(a, b, 0x31));
        }
        int16_t *const spent = metrics;
        metrics = next;
        next = spent;
        if (step % RENORMALISE_EVERY == 0) removed += renormalise(metrics);
    }
    /* Each decision is the top bit of the next state. Loading the words for both of its values
     * keeps the loads out of the chain from one decision to the next. */
    for (unsigned step = steps, top = 0, rest = 0; bits && step--;) {
        const uint32_t *words = &oldest[step][rest >> 5];
        /* In each 16 decisions, those of the 8 even states come first. */
        const unsigned place = (rest & 16) | (rest & 1) << 3 | (rest >> 1 & 7);
        const unsigned both = (words[0] >> place & 1) | (words[4] >> place & 1) << 1;
        bits[step] = rest & 1;
        rest = rest >> 1 | top << 6;
        top = both >> top & 1;
    }
    return removed + metrics[0];
}

AVX2 static int32_t decode_avx2(const int8_t *soft, int steps, uint8_t *bits, void *scratch) {
    return bits ? trellis_avx2(soft, steps, bits, scratch) : trellis_avx2(soft, steps, NULL, NULL);
}
#else
#define decode_avx2 decode_portable
#endif
