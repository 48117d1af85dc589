/* The way to the gateway: link_serial.c or link_radio.c, as the build chooses. */
#pragma once

#include <stdint.h>

void link_start(void);
/* Moves queued frames along, without waiting. */
void link_poll(uint32_t now);
