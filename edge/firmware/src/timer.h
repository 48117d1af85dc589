/* The node's own time, in ticks of 4 us. It wraps, so only differences mean anything. */
#pragma once

#include <stdint.h>

#define TICK_US 4
#define TICKS_PER_MS 250UL
#define TICKS_PER_S 250000UL

void timer_start(void);
uint32_t timer_now(void);
