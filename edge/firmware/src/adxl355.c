/* ADXL355 accelerometer, read through its FIFO. */
#include <stdlib.h>
#include <string.h>
#include <util/crc16.h>
#include <util/delay.h>

#include "bus.h"
#include "options.h"
#include "sensor.h"
#include "timer.h"

enum {
    DEVICE_ID = 0x00,
    STATUS = 0x04,
    FIFO_ENTRIES = 0x05,
    TEMPERATURE = 0x06,
    NEWEST_SAMPLE = 0x08,
    FIFO_DATA = 0x11,
    FILTER = 0x28,
    RANGE = 0x2C,
    POWER = 0x2D,
    SELF_TEST = 0x2E,
    RESET = 0x2F,
    TRIM = 0x50,
};
enum { OVERRUN = 0x04, MEMORY_BUSY = 0x10 }; /* in STATUS */
enum { X_MARKER = 0x01, EMPTY = 0x02 };      /* in the last byte of a FIFO entry */
enum { MEASURE = 0, STANDBY = 1, RESET_CODE = 0x52 };

#define AXES 3
#define ENTRY_BYTES 3
#define TRIM_BYTES 5
#define RESET_TRIES 5
#define RANGE_CODE(g) (0x80 | __builtin_ctz(g))

/* Outlives a reset of the Nano, after which the chip may no longer hold what it had at power-up. */
static struct {
    uint8_t bytes[TRIM_BYTES];
    uint16_t checksum;
} factory_trim __attribute__((section(".noinit")));

static uint8_t set[AXES * ENTRY_BYTES];
static uint8_t next_axis;

static void read_registers(uint8_t address, uint8_t *bytes, uint8_t count) {
    bus_select_adxl355();
    bus_exchange(address << 1 | 1);
    bus_read(bytes, count);
    bus_release();
}

static uint8_t read_register(uint8_t address) {
    uint8_t value;
    read_registers(address, &value, 1);
    return value;
}

static void write_register(uint8_t address, uint8_t value) {
    bus_select_adxl355();
    bus_exchange(address << 1);
    bus_exchange(value);
    bus_release();
}

static bool answers(uint8_t number) {
    uint8_t id[3];
    read_registers(DEVICE_ID, id, sizeof id);
    return id[0] == 0xAD && id[1] == 0x1D && id[2] == 0xED;
}

static bool kept_settings(uint8_t number) {
    uint8_t found[POWER - FILTER + 1];
    read_registers(FILTER, found, sizeof found);
    return found[0] == ADXL355_RATE_CODE && found[RANGE - FILTER] == RANGE_CODE(ADXL355_RANGE_G) &&
           found[POWER - FILTER] == MEASURE;
}

static uint16_t trim_checksum(void) {
    uint16_t checksum = 0x1D0F;
    for (uint8_t i = 0; i < TRIM_BYTES; i++) checksum = _crc_xmodem_update(checksum, factory_trim.bytes[i]);
    return checksum;
}

/* A soft reset can load the factory trim wrongly; the data sheet's cure is to compare and repeat. */
static bool reset_with_factory_trim(void) {
    if (factory_trim.checksum != trim_checksum()) {
        read_registers(TRIM, factory_trim.bytes, TRIM_BYTES);
        factory_trim.checksum = trim_checksum();
    }
    for (uint8_t tries = 0; tries < RESET_TRIES; tries++) {
        write_register(RESET, RESET_CODE);
        uint8_t patience_ms = 20;
        do _delay_ms(1);
        while ((read_register(STATUS) & MEMORY_BUSY) && --patience_ms);
        _delay_ms(1);
        uint8_t loaded[TRIM_BYTES];
        read_registers(TRIM, loaded, sizeof loaded);
        if (!memcmp(loaded, factory_trim.bytes, sizeof loaded)) return true;
    }
    return false;
}

/* Adds each axis's mean, in 1/4000 g at the 8 g range, to `shifts` with the given sign. */
static void add_self_test_level(uint8_t mode, int8_t sign, int32_t *shifts) {
    write_register(SELF_TEST, mode);
    _delay_ms(20);
    for (uint8_t i = 0; i < 16; i++) {
        _delay_ms(1);
        read_registers(NEWEST_SAMPLE, set, sizeof set);
        for (uint8_t axis = 0; axis < AXES; axis++) {
            const uint8_t *entry = set + axis * ENTRY_BYTES;
            shifts[axis] += sign * ((int16_t)(entry[0] << 8 | entry[1]) / 16);
        }
    }
}

/* The limits also turn away the ADXL357, which has the same identity and a fifth of the gain. */
static bool passes_self_test(void) {
    static const int16_t LEAST_MG[] = {100, 100, 500}, MOST_MG[] = {600, 600, 3000};
    int32_t shifts[AXES] = {0};
    write_register(RANGE, RANGE_CODE(8));
    write_register(POWER, MEASURE);
    add_self_test_level(0x01, -1, shifts);
    add_self_test_level(0x03, 1, shifts);
    write_register(SELF_TEST, 0);
    _delay_ms(20);
    write_register(POWER, STANDBY);
    for (uint8_t axis = 0; axis < AXES; axis++) {
        int32_t shift_mg = labs(shifts[axis]) / 4;
        if (shift_mg < LEAST_MG[axis] || shift_mg > MOST_MG[axis]) return false;
    }
    return true;
}

static enum fault start(uint8_t number) {
    if (!answers(number)) return NO_ANSWER;
    if (!reset_with_factory_trim()) return BAD_TRIM;
    write_register(FILTER, ADXL355_RATE_CODE);
    if (!passes_self_test()) return BAD_SELF_TEST;
    write_register(RANGE, RANGE_CODE(ADXL355_RANGE_G));
    write_register(POWER, MEASURE);
    return kept_settings(number) ? FAULT_NONE : SETTINGS_LOST;
}

/* Only the X marker says which axis an entry is, so a set that breaks the order is thrown away. */
static void take_entry(struct sensor *sensor, const uint8_t *entry) {
    if (entry[2] & EMPTY) return;
    bool is_x = entry[2] & X_MARKER;
    if (is_x != (next_axis == 0)) {
        sensor_lose_count(sensor);
        next_axis = 0;
        if (!is_x) return;
    }
    memcpy(set + next_axis * ENTRY_BYTES, entry, ENTRY_BYTES);
    if (++next_axis < AXES) return;
    next_axis = 0;
    sensor_add(sensor, set, timer_now());
}

static void poll(struct sensor *sensor, uint32_t before) {
    uint8_t wanted = AXES - next_axis, available = read_register(FIFO_ENTRIES);
    if (available < wanted) {
        sensor_wait(sensor, before);
        return;
    }
    if (available >= wanted + AXES) sensor->waiting = false; /* this is not the newest sample */
    uint8_t entries[sizeof set];
    read_registers(FIFO_DATA, entries, wanted * ENTRY_BYTES);
    /* Asked afterwards, so that it also covers an overrun during the read. */
    if (read_register(STATUS) & OVERRUN) {
        sensor_lose_count(sensor);
        next_axis = 0;
        return;
    }
    for (uint8_t i = 0; i < wanted; i++) take_entry(sensor, entries + i * ENTRY_BYTES);
}

/* Keeps the top 20 bits of each entry: two entries make five bytes. */
static uint8_t pack(uint8_t *payload, const uint8_t *entry, uint8_t count) {
    uint8_t *end = payload;
    for (uint8_t i = 0; i < count * AXES; i++, entry += ENTRY_BYTES) {
        if (i & 1) {
            end[-1] |= entry[0] >> 4;
            *end++ = entry[0] << 4 | entry[1] >> 4;
            *end++ = entry[1] << 4 | entry[2] >> 4;
        } else {
            *end++ = entry[0];
            *end++ = entry[1];
            *end++ = entry[2] & 0xF0;
        }
    }
    return end - payload;
}

static int16_t centidegrees(void) {
    /* The reading can change between its two bytes; then the high byte reads differently after. */
    uint8_t bytes[2];
    read_registers(TEMPERATURE, bytes, sizeof bytes);
    if (read_register(TEMPERATURE) != bytes[0]) return NO_TEMPERATURE;
    int16_t raw = (bytes[0] & 0x0F) << 8 | bytes[1];
    return 2500 + (1885 - raw) * 10000L / 905;
}

const struct chip adxl355 = {
    .kind = 1,
    .gain = ADXL355_RANGE_G,
    .sample_bytes = sizeof set,
    .samples_per_frame = ADXL355_SAMPLES_PER_FRAME,
    .rate_millihertz = ADXL355_RATE_HZ * 1000UL,
    .filter_delay_us = ADXL355_DELAY_US,
    .start = start,
    .answers = answers,
    .kept_settings = kept_settings,
    .poll = poll,
    .pack = pack,
    .centidegrees = centidegrees,
};
