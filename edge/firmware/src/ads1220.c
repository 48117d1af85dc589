/* ADS1220 strain converter: one bridge on AIN0 and AIN1, with its excitation as the reference. */
#include <string.h>
#include <util/delay.h>

#include "bus.h"
#include "options.h"
#include "sensor.h"
#include "timer.h"

enum { RESET = 0x06, START = 0x08, READ_REGISTERS = 0x23, WRITE_REGISTERS = 0x43 };
enum { CONTINUOUS = 0x04, REFERENCE_0 = 0x40 };

#define SAMPLE_BYTES 3

static const uint8_t SETTINGS[] = {__builtin_ctz(ADS1220_GAIN) << 1, ADS1220_RATE_CODE << 5 | CONTINUOUS,
                                   REFERENCE_0, 0};

static void command(uint8_t number, uint8_t code) {
    bus_select_ads1220(number);
    bus_exchange(code);
    bus_release();
}

static bool kept_settings(uint8_t number) {
    uint8_t found[sizeof SETTINGS];
    bus_select_ads1220(number);
    bus_exchange(READ_REGISTERS);
    bus_read(found, sizeof found);
    bus_release();
    return !memcmp(found, SETTINGS, sizeof found);
}

/* The chip has no identity register; holding our settings is the proof that it is there. */
static bool answers(uint8_t number) {
    bus_select_ads1220(number);
    bus_exchange(WRITE_REGISTERS);
    bus_write(SETTINGS, sizeof SETTINGS);
    bus_release();
    return kept_settings(number);
}

static enum fault start(uint8_t number) {
    command(number, RESET);
    _delay_us(100);
    if (!answers(number)) return NO_ANSWER;
    command(number, START);
    return FAULT_NONE;
}

static void poll(struct sensor *sensor, uint32_t before) {
    if (!bus_ads1220_ready(sensor->number)) {
        sensor_wait(sensor, before);
        return;
    }
    uint8_t sample[SAMPLE_BYTES];
    bus_select_ads1220(sensor->number);
    bus_read(sample, sizeof sample);
    bus_release();
    /* There is no FIFO. Read too late, this may be a later result than the one that is due; read
     * too early (the difference wraps), the data-ready line is lying. */
    uint32_t now = timer_now();
    if (now - sensor->next_not_before >= sensor->period - sensor->period / 16) sensor_lose_count(sensor);
    sensor_add(sensor, sample, now);
}

static uint8_t pack(uint8_t *payload, const uint8_t *samples, uint8_t count) {
    memcpy(payload, samples, count * SAMPLE_BYTES);
    return count * SAMPLE_BYTES;
}

const struct chip ads1220 = {
    .kind = 2,
    .gain = ADS1220_GAIN,
    .sample_bytes = SAMPLE_BYTES,
    .samples_per_frame = ADS1220_SAMPLES_PER_FRAME,
    .rate_millihertz = (4096000000UL + ADS1220_CYCLES / 2) / ADS1220_CYCLES,
    /* The filter is symmetric and spans one conversion, so it lags by half of one. */
    .filter_delay_us = (ADS1220_CYCLES * 1000UL / 2 + 2048) / 4096,
    .start = start,
    .answers = answers,
    .kept_settings = kept_settings,
    .poll = poll,
    .pack = pack,
};
