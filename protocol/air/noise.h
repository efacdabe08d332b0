/* The white noise of channel.py, sample for sample: each 16 random bits pick one level. */

/* The state of NumPy's SFC64 generator. */
typedef struct {
    uint64_t a, b, c, counter;
} Dice;

static inline uint64_t roll(Dice *dice) {
    const uint64_t bits = dice->a + dice->b + dice->counter++;
    dice->a = dice->b ^ dice->b >> 11;
    dice->b = dice->c * 9;
    dice->c = (dice->c << 24 | dice->c >> 40) + bits;
    return bits;
}

static Dice with_noise(Dice dice, const float *clean, const float *levels, float *noisy, size_t count) {
    for (size_t i = 0; i < count; i += 4) {
        const uint64_t bits = roll(&dice);
        for (int j = 0; j < 4; j++) noisy[i + j] = levels[bits >> 16 * j & 0xFFFF] + clean[i + j];
    }
    return dice;
}

static Dice only_noise(Dice dice, const float *restrict levels, float *restrict noise, size_t count) {
    for (size_t i = 0; i < count; i += 4) {
        const uint64_t bits = roll(&dice);
        for (int j = 0; j < 4; j++) noise[i + j] = levels[bits >> 16 * j & 0xFFFF];
    }
    return dice;
}
