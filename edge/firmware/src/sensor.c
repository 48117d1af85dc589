#include "sensor.h"

#include <string.h>

#include "frame.h"
#include "timer.h"

#define FIRST_SPAN 32
#define LONGEST_SPAN 1024
#define SILENCE_LIMIT (TICKS_PER_S * 3 / 4) /* longer than any stall that the watchdog lets pass */

static void set_period(struct sensor *sensor, uint32_t fine_period) {
    sensor->fine_period = fine_period;
    sensor->period = fine_period >> 8;
}

void sensor_start(struct sensor *sensor, const struct chip *chip, uint8_t number) {
    sensor->chip = chip;
    sensor->number = number;
    sensor->measuring_span = FIRST_SPAN;
    set_period(sensor, TICKS_PER_S * 256 * 50 / (chip->rate_millihertz / 20));
    sensor->fault = chip->start(number);
    sensor->newest_at = timer_now();
}

/* Samples leave only if the chip still holds its settings after they were read. So neither a stuck
 * bus nor a chip that has reset itself can pass for a measurement. */
static void send_held(struct sensor *sensor) {
    if (!sensor->held_count) return;
    if (sensor->chip->kept_settings(sensor->number)) {
        frame_samples(sensor);
    } else {
        sensor->fault = SETTINGS_LOST;
        sensor->lost += sensor->held_count;
    }
    sensor->held_count = 0;
}

/* Neither chip says how many samples an overrun cost, so the time since the last mark must. */
static void resume_count(struct sensor *sensor, uint32_t now) {
    if (sensor->started) {
        uint32_t elapsed = (now - sensor->newest_mark.at) << 8;
        uint32_t periods = (elapsed + sensor->fine_period / 2) / sensor->fine_period;
        int32_t missed = sensor->newest_mark.counter + periods - sensor->counter;
        if (missed > 0) {
            sensor->counter += missed;
            sensor->lost += missed;
        }
    }
    sensor->measuring_from = (struct mark){sensor->counter, now};
    sensor->started = sensor->counting = true;
}

/* The chip's oscillator and ours can differ by 3 %, which is many samples over a long stall. */
static void measure_period(struct sensor *sensor, uint32_t now) {
    sensor->newest_mark = (struct mark){sensor->counter, now};
    uint32_t span = sensor->counter - sensor->measuring_from.counter;
    if (span < sensor->measuring_span) return;
    set_period(sensor, ((now - sensor->measuring_from.at) << 8) / span);
    sensor->measuring_from = sensor->newest_mark;
    if (sensor->measuring_span < LONGEST_SPAN) sensor->measuring_span *= 2;
}

/* Catches a sample that went missing with no sign from the chip. */
static bool overdue(const struct sensor *sensor, uint32_t now) {
    uint16_t periods = sensor->counter - sensor->newest_mark.counter;
    return now - sensor->newest_mark.at > (periods * sensor->fine_period >> 8) + sensor->period / 2;
}

void sensor_wait(struct sensor *sensor, uint32_t before) {
    sensor->waiting = true;
    sensor->next_not_before = before;
}

void sensor_add(struct sensor *sensor, const uint8_t *sample, uint32_t now) {
    bool seen_arriving = sensor->waiting && now - sensor->next_not_before < sensor->period / 4;
    sensor->waiting = false;
    sensor->next_not_before += sensor->period - sensor->period / 16;
    if (seen_arriving && sensor->counting && overdue(sensor, now)) sensor_lose_count(sensor);
    if (sensor->fault) return;
    if (!sensor->counting) {
        if (!seen_arriving) return;
        resume_count(sensor, now);
    }
    if (seen_arriving) measure_period(sensor, now);

    uint8_t bytes = sensor->chip->sample_bytes;
    memcpy(sensor->held + sensor->held_count * bytes, sample, bytes);
    sensor->newest_at = now;
    sensor->counter++;
    if (++sensor->held_count == sensor->chip->samples_per_frame) send_held(sensor);
}

void sensor_lose_count(struct sensor *sensor) {
    send_held(sensor);
    sensor->counting = sensor->waiting = false;
}

/* Leaves a working chip alone: reading an ADS1220's registers uses up a result that is waiting. */
void sensor_check(struct sensor *sensor) {
    if (sensor->fault || timer_now() - sensor->newest_at <= SILENCE_LIMIT) return;
    sensor->fault = sensor->chip->kept_settings(sensor->number) ? NO_DATA : SETTINGS_LOST;
}

/* A restart interrupts the node's other sensors, so it must have a chance of helping. */
bool sensor_needs_restart(const struct sensor *sensor) {
    bool curable = sensor->fault == NO_ANSWER || sensor->fault == SETTINGS_LOST ||
                   (sensor->fault == NO_DATA && sensor->started);
    return curable && sensor->chip->answers(sensor->number);
}
