/* Frames as docs/node-frames.md defines them, and the queue in which they wait for the link. */
#pragma once

#include "sensor.h"

#define MAX_FRAME_BYTES 32

/* Queue a frame. A full queue drops its oldest, which the gateway sees as a gap. */
void frame_samples(struct sensor *sensor);
void frame_report(struct sensor *sensor, uint32_t uptime_s);

/* The length of the oldest frame, or 0 without one. */
uint8_t frame_waiting(void);
/* Copies out the oldest frame, dated for arrival `transit_ticks` from now. It stays queued. */
void frame_offer(uint8_t *packet, uint16_t transit_ticks);
/* Removes the frame last offered, unless the queue has had to drop it since. */
void frame_delivered(void);
