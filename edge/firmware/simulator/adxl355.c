/* ADXL355. Sample k is finished k periods after power-up; its values are counts at the 2 g range.
 *
 *   bad_trim N      the next N soft resets load the trim wrongly
 *   drop_entries N  the next N FIFO entries are never written
 *   hold_entries N  FIFO_ENTRIES reads 0 until it can read N
 *   empty_entries N the next N entries read from the FIFO are junk with the empty flag
 *   sensitivity X   X times the ADXL355's; 0.2 is an ADXL357
 *   temperature RAW
 */
#include <stdio.h>
#include <string.h>

#include "model.h"

enum { STATUS = 0x04, FIFO_ENTRIES, TEMP2, TEMP1, XDATA3, FIFO_DATA = 0x11 };
enum { FILTER = 0x28, FIFO_SAMPLES, INT_MAP, SYNC, RANGE, POWER_CTL, SELF_TEST, RESET, TRIM = 0x50 };

#define FIFO_SIZE 96
#define COUNTS_PER_G 256000

static struct {
    uint8_t registers[128];
    uint32_t fifo[FIFO_SIZE], entry;
    int entries, entry_byte, address;
    bool reading, overrun;
    long next_sample;
    double busy_until, sensitivity;
    int bad_trim, drop_entries, hold_entries, empty_entries, temperature;
} chip = {.sensitivity = 1, .temperature = 1885};

static bool measuring(void) { return !(chip.registers[POWER_CTL] & 1); }

static double rate_hz(const struct model *model) {
    return model->clock * 4000 / (1 << (chip.registers[FILTER] & 15));
}

static void power_up(struct model *model) {
    memset(chip.registers, 0, sizeof chip.registers);
    memcpy(chip.registers, "\xAD\x1D\xED\x01", 4);
    memcpy(chip.registers + TRIM, "\x3C\x91\x07\xE2\x58", 5);
    chip.registers[FIFO_SAMPLES] = 0x60;
    chip.registers[RANGE] = 0x81;
    chip.registers[POWER_CTL] = 0x01;
    chip.entries = 0;
    chip.overrun = false;
}

static uint32_t pop(void) {
    uint32_t entry = chip.fifo[0];
    memmove(chip.fifo, chip.fifo + 1, --chip.entries * sizeof *chip.fifo);
    return entry;
}

static uint32_t measure(const struct model *model, int axis) {
    static const double RESTING_G[] = {0, 0, 1}, SELF_TEST_G[] = {0.3, 0.3, 1.5};
    int test = chip.registers[SELF_TEST];
    double counts = test ? COUNTS_PER_G * (RESTING_G[axis] + (test == 3) * SELF_TEST_G[axis])
                         : model_value(model, 3 * chip.next_sample + axis);
    counts *= chip.sensitivity * 2 / (1 << (chip.registers[RANGE] & 3));
    int32_t clipped = counts > 0x7FFFF ? 0x7FFFF : counts < -0x80000 ? -0x80000 : counts;
    return (uint32_t)clipped << 4 & 0xFFFFF0;
}

static void store(int axis, uint32_t entry) {
    for (int i = 0; i < 3; i++) chip.registers[XDATA3 + 3 * axis + i] = entry >> (16 - 8 * i);
    if (chip.drop_entries) {
        chip.drop_entries--;
        return;
    }
    if (chip.entries == FIFO_SIZE) {
        pop();
        chip.overrun = true;
    }
    chip.fifo[chip.entries++] = entry | (axis == 0);
}

static void advance(struct model *model, double now) {
    for (; measuring() && chip.next_sample <= now * rate_hz(model); chip.next_sample++)
        for (int axis = 0; axis < 3; axis++) store(axis, measure(model, axis));
}

static uint8_t read_fifo(void) {
    if (chip.entry_byte == 0) {
        chip.entry = chip.empty_entries || !chip.entries ? 0x5A5A53 : pop();
        if (chip.empty_entries) chip.empty_entries--;
    }
    uint8_t byte = chip.entry >> (16 - 8 * chip.entry_byte);
    chip.entry_byte = (chip.entry_byte + 1) % 3;
    return byte;
}

static uint8_t read_entry_count(void) {
    int held = chip.hold_entries;
    if (!held) return chip.entries;
    if (chip.entries < held) return 0;
    chip.hold_entries = 0;
    printf("entries %d\n", held);
    return held;
}

static uint8_t read_register(int address, double now) {
    switch (address) {
    case STATUS: {
        uint8_t status = (chip.entries > 0) | chip.overrun << 2 | (now < chip.busy_until) << 4;
        chip.overrun &= chip.entries == FIFO_SIZE;
        return status;
    }
    case FIFO_ENTRIES: return read_entry_count();
    case TEMP2: return chip.temperature >> 8;
    case TEMP1: return chip.temperature;
    case FIFO_DATA: return read_fifo();
    default: return address >= TRIM && now < chip.busy_until ? 0 : chip.registers[address];
    }
}

static void soft_reset(struct model *model, double now) {
    power_up(model);
    chip.busy_until = now + 2.5e-3;
    if (chip.bad_trim) {
        chip.bad_trim--;
        chip.registers[TRIM + 3] ^= 0x10;
    }
    printf("soft_reset %.6f\n", now);
}

static void write_register(struct model *model, int address, uint8_t value, double now) {
    if (now < chip.busy_until) violation(model, "written while loading its trim");
    if (address == RESET) {
        if (value == 0x52) soft_reset(model, now);
        return;
    }
    if (address < FILTER || address > SELF_TEST)
        violation(model, "a register that is not a setting was written");
    if (measuring() && address != POWER_CTL && address != SELF_TEST && address != INT_MAP)
        violation(model, "set up while measuring");
    if (address == FILTER && value >> 4)
        violation(model, "the high-pass filter would remove the static response");
    if (address == POWER_CTL && !measuring()) chip.next_sample = (now + 8e-3) * rate_hz(model);
    chip.registers[address] = value;
    if (!measuring()) chip.entries = chip.overrun = 0;
}

static uint8_t exchange(struct model *model, int position, uint8_t byte, double now) {
    if (position == 0) {
        chip.address = byte >> 1;
        chip.reading = byte & 1;
        return 0;
    }
    int address = chip.address;
    if (address != FIFO_DATA) chip.address = (address + 1) & 127;
    if (chip.reading) return read_register(address, now);
    write_register(model, address, byte, now);
    return 0;
}

static void release(struct model *model, double now) { chip.entry_byte = 0; }

static bool act(struct model *model, const char *action, double value) {
    if (!strcmp(action, "bad_trim"))
        chip.bad_trim = value;
    else if (!strcmp(action, "drop_entries"))
        chip.drop_entries = value;
    else if (!strcmp(action, "hold_entries"))
        chip.hold_entries = value;
    else if (!strcmp(action, "empty_entries"))
        chip.empty_entries = value;
    else if (!strcmp(action, "sensitivity"))
        chip.sensitivity = value;
    else if (!strcmp(action, "temperature"))
        chip.temperature = value;
    else
        return false;
    return true;
}

struct model *adxl355_model(void) {
    static struct model model = {.name = "adxl355",
                                 .spi_mode = 0,
                                 .max_spi_hz = 10e6,
                                 .advance = advance,
                                 .exchange = exchange,
                                 .release = release,
                                 .power_up = power_up,
                                 .act = act};
    return &model;
}
