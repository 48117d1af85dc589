#include "frame.h"

#include <util/crc16.h>

#include "boot.h"
#include "options.h"
#include "timer.h"

#define FORMAT 1
#define REPORT_KIND 0
#define HEADER_BYTES 7
#define AGE_INDEX 6
#define AGE_STEP_TICKS (64 / TICK_US)
#define CHECKSUM_BYTES 2
/* The queue takes the RAM that the sensors leave. */
#define QUEUE_LENGTH (40 - 2 * SENSOR_COUNT)

struct frame {
    struct sensor *sensor;
    uint8_t sample_count;
    uint32_t newest_at;
    uint8_t length;
    uint8_t body[MAX_FRAME_BYTES - CHECKSUM_BYTES];
};

static struct frame queue[QUEUE_LENGTH];
static uint8_t oldest, queued;
static bool oldest_offered;

static void remove_oldest(void) {
    if (++oldest == QUEUE_LENGTH) oldest = 0;
    queued--;
    oldest_offered = false;
}

static void append(struct frame *frame, uint32_t value, uint8_t bytes) {
    frame->length += bytes;
    for (uint8_t *end = frame->body + frame->length; bytes--; value >>= 8) *--end = value;
}

static struct frame *begin(struct sensor *sensor, uint8_t kind, uint8_t sample_count) {
    if (queued == QUEUE_LENGTH) {
        queue[oldest].sensor->lost += queue[oldest].sample_count;
        remove_oldest();
    }
    uint8_t place = oldest + queued++;
    struct frame *frame = &queue[place < QUEUE_LENGTH ? place : place - QUEUE_LENGTH];
    frame->sensor = sensor;
    frame->sample_count = sample_count;
    frame->newest_at = sensor->newest_at;
    frame->length = 0;
    append(frame, FORMAT << 6 | kind << 4 | sensor->number, 1);
    append(frame, NODE, 1);
    append(frame, boot_number(), 1);
    append(frame, sample_count ? sensor->counter - sample_count : 0, 3);
    append(frame, 0, 1);
    return frame;
}

void frame_samples(struct sensor *sensor) {
    struct frame *frame = begin(sensor, sensor->chip->kind, sensor->held_count);
    frame->length += sensor->chip->pack(frame->body + HEADER_BYTES, sensor->held, sensor->held_count);
}

void frame_report(struct sensor *sensor, uint32_t uptime_s) {
    const struct chip *chip = sensor->chip;
    int16_t centidegrees = chip->centidegrees && !sensor->fault ? chip->centidegrees() : NO_TEMPERATURE;
    struct frame *frame = begin(sensor, REPORT_KIND, 0);
    append(frame, chip->kind, 1);
    append(frame, sensor->fault, 1);
    append(frame, chip->gain, 1);
    append(frame, boot_was_by_watchdog(), 1);
    append(frame, chip->rate_millihertz, 4);
    append(frame, chip->filter_delay_us, 2);
    append(frame, centidegrees, 2);
    append(frame, sensor->lost, 4);
    append(frame, uptime_s, 4);
}

uint8_t frame_waiting(void) { return queued ? queue[oldest].length + CHECKSUM_BYTES : 0; }

void frame_offer(uint8_t *packet, uint16_t transit_ticks) {
    struct frame *frame = &queue[oldest];
    if (frame->sample_count) {
        uint32_t age = (timer_now() - frame->newest_at + transit_ticks) / AGE_STEP_TICKS;
        frame->body[AGE_INDEX] = age < 255 ? age : 255;
    }
    uint16_t checksum = 0xFFFF;
    for (uint8_t i = 0; i < frame->length; i++) {
        *packet++ = frame->body[i];
        checksum = _crc_xmodem_update(checksum, frame->body[i]);
    }
    packet[0] = checksum >> 8;
    packet[1] = checksum;
    oldest_offered = true;
}

void frame_delivered(void) {
    if (oldest_offered) remove_oldest();
}
