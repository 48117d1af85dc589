/* One sensor: numbers its samples, keeps count through overruns and collects them into frames. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define NO_TEMPERATURE INT16_MIN

enum fault { FAULT_NONE, NO_ANSWER, BAD_TRIM, BAD_SELF_TEST, SETTINGS_LOST, NO_DATA };

struct sensor;

/* What a chip's driver provides. */
struct chip {
    uint8_t kind;
    uint8_t gain;
    uint8_t sample_bytes;
    uint8_t samples_per_frame;
    uint32_t rate_millihertz;
    uint16_t filter_delay_us;
    /* Checks the chip and sets it running; may take a tenth of a second. */
    enum fault (*start)(uint8_t number);
    bool (*answers)(uint8_t number);
    bool (*kept_settings)(uint8_t number);
    /* Takes at most one sample, without waiting. `before` is any moment before the call. */
    void (*poll)(struct sensor *sensor, uint32_t before);
    /* Writes samples in the frame's form and returns the number of bytes. */
    uint8_t (*pack)(uint8_t *payload, const uint8_t *samples, uint8_t count);
    int16_t (*centidegrees)(void); /* NULL without a thermometer */
};

extern const struct chip adxl355, ads1220;

/* A sample whose number and time of completion are both known. */
struct mark {
    uint32_t counter;
    uint32_t at;
};

struct sensor {
    const struct chip *chip;
    uint8_t number;
    enum fault fault;
    bool started;  /* has delivered a sample */
    bool counting; /* knows the next sample's number */
    bool waiting;  /* had nothing at the last look */
    uint16_t period;
    uint32_t fine_period; /* in 1/256 tick, as measured by the node's clock */
    uint16_t measuring_span;
    struct mark measuring_from, newest_mark;
    uint32_t next_not_before;
    uint32_t newest_at;
    uint32_t counter; /* of the next sample */
    uint32_t lost;
    uint8_t held_count;
    uint8_t held[27];
};

void sensor_start(struct sensor *sensor, const struct chip *chip, uint8_t number);

/* For drivers: the chip had nothing new at some moment after `before`. */
void sensor_wait(struct sensor *sensor, uint32_t before);
/* For drivers: the chip's next sample, read just before `now`. */
void sensor_add(struct sensor *sensor, const uint8_t *sample, uint32_t now);
/* For drivers: an unknown number of samples may be missing. */
void sensor_lose_count(struct sensor *sensor);

/* Once a second. */
void sensor_check(struct sensor *sensor);
bool sensor_needs_restart(const struct sensor *sensor);
