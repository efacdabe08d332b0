/* Echoes and the Rake: the twin of rake.py. Samples are a row of I and then a row of Q. */

enum { MAX_TAPS = 12, MAX_DELAY = 256, RECEIVED = CHIPS + MAX_DELAY };
/* Chips are worked on in stretches that stay in the processor's nearest cache. */
enum { STRETCH = 512 };

typedef struct {
    float i, q;
} Gain;

typedef float Unaligned __attribute__((vector_size(sizeof(Lanes)), aligned(4), may_alias));
#define AT(samples) (*(const Unaligned *)(samples))

INLINE void add_scaled(float *restrict to_i, float *restrict to_q, const float *restrict i,
                       const float *restrict q, Gain gain) {
    for (int c = 0; c < STRETCH; c++) {
        to_i[c] += gain.i * i[c] - gain.q * q[c];
        to_q[c] += gain.i * q[c] + gain.q * i[c];
    }
}

INLINE void echo(float *received, const float *chips, const float *cover, Data delays, const Gain *gains) {
    float i[STRETCH], q[STRETCH];
    for (int start = 0; start < CHIPS; start += STRETCH) {
        for (int c = 0; c < STRETCH; c++) {
            i[c] = chips[start + c] * cover[start + c];
            q[c] = chips[start + c] * cover[CHIPS + start + c];
        }
        for (int tap = 0; tap < delays.bytes / 2; tap++) {
            float *to = received + start + word(delays.at, tap);
            add_scaled(to, to + RECEIVED, i, q, gains[tap]);
        }
    }
}

/* All other codes sum to zero, so this is the pilot times the tap's gain, over one stretch. */
INLINE Gain correlate_pilot(const float *finger, const float *cover) {
    Lanes ii = {0}, qq = {0}, qi = {0}, iq = {0};
    for (int c = 0; c < STRETCH; c += LANES) {
        ii += AT(finger + c) * AT(cover + c);
        qq += AT(finger + RECEIVED + c) * AT(cover + CHIPS + c);
        qi += AT(finger + RECEIVED + c) * AT(cover + c);
        iq += AT(finger + c) * AT(cover + CHIPS + c);
    }
    Gain sum = {0, 0};
    for (int lane = 0; lane < LANES; lane++) {
        sum.i += ii[lane] + qq[lane];
        sum.q += qi[lane] - iq[lane];
    }
    return sum;
}

INLINE void rake(const float *received, const float *cover, Data delays, float *restrict chips) {
    const int taps = delays.bytes / 2;
    Gain weights[MAX_TAPS] = {{0, 0}};
    for (int start = 0; start < CHIPS; start += STRETCH)
        for (int tap = 0; tap < taps; tap++) {
            const Gain part = correlate_pilot(received + start + word(delays.at, tap), cover + start);
            weights[tap].i += part.i / CHIPS;
            weights[tap].q -= part.q / CHIPS;
        }
    float norm = 0;
    for (int tap = 0; tap < taps; tap++) norm = hypotf(norm, hypotf(weights[tap].i, weights[tap].q));
    norm = fmaxf(norm, 1e-20f);
    for (int start = 0; start < CHIPS; start += STRETCH) {
        float i[STRETCH] = {0}, q[STRETCH] = {0};
        for (int tap = 0; tap < taps; tap++) {
            const float *finger = received + start + word(delays.at, tap);
            add_scaled(i, q, finger, finger + RECEIVED, (Gain){weights[tap].i / norm, weights[tap].q / norm});
        }
        for (int c = 0; c < STRETCH; c++)
            chips[start + c] = i[c] * cover[start + c] + q[c] * cover[CHIPS + start + c];
    }
}

static void echo_portable(float *received, const float *chips, const float *cover, Data delays,
                          const Gain *gains) {
    echo(received, chips, cover, delays, gains);
}

AVX2 static void echo_avx2(float *received, const float *chips, const float *cover, Data delays,
                           const Gain *gains) {
    echo(received, chips, cover, delays, gains);
}

static void rake_portable(const float *received, const float *cover, Data delays, float *chips) {
    rake(received, cover, delays, chips);
}

AVX2 static void rake_avx2(const float *received, const float *cover, Data delays, float *chips) {
    rake(received, cover, delays, chips);
}

static int fits_a_rake(Py_buffer *received, Py_buffer *cover, Py_buffer *chips, Data delays) {
    return received->len == 2 * RECEIVED * 4 && cover->len == 2 * CHIPS * 4 && chips->len == CHIPS * 4 &&
           words_within(delays, MAX_TAPS, 0, MAX_DELAY);
}

INLINE float mean_of(const float *chips) {
    Lanes sums[4] = {{0}};
    for (int c = 0; c < CHIPS; c += 4 * LANES)
        for (int i = 0; i < 4; i++) sums[i] += AT(chips + c + i * LANES);
    float mean = 0;
    for (int lane = 0; lane < LANES; lane++)
        mean += ((sums[0][lane] + sums[1][lane]) + (sums[2][lane] + sums[3][lane])) / CHIPS;
    return mean;
}

/* Maximal-ratio combining of two antennas: each counts by its mean, which is the pilot's gain. */
INLINE void join(const float *restrict one, const float *restrict other, float *restrict chips) {
    const float first = mean_of(one), second = mean_of(other), norm = fmaxf(hypotf(first, second), 1e-20f);
    const float of_one = first / norm, of_other = second / norm;
    for (int c = 0; c < CHIPS; c++) chips[c] = of_one * one[c] + of_other * other[c];
}

static void join_portable(const float *one, const float *other, float *chips) { join(one, other, chips); }

AVX2 static void join_avx2(const float *one, const float *other, float *chips) { join(one, other, chips); }
