/* Frames over the serial port, COBS-encoded and ended by a zero byte. */
#include "frame.h"
#include "link.h"
#include "options.h"
#include "timer.h"
#include "uart.h"

#define FRAMING_BYTES 2
#define BYTE_US ((uint16_t)(10 * 1000000 / BAUD))

#if FRAMES_PER_S * (MAX_FRAME_BYTES + FRAMING_BYTES) * 10 > BAUD * 6 / 10
#error "these sensors would fill over 60 % of the serial line; lower their rates, or use BAUD=500000"
#endif

static uint8_t line[MAX_FRAME_BYTES + FRAMING_BYTES];

/* A lone zero parts the first frame from whatever the bootloader or a reset left on the line. */
void link_start(void) { uart_send(line, 1); }

/* COBS in place: each zero, and the byte before the frame, becomes the distance to the next zero. */
static void stuff(uint8_t length) {
    uint8_t distance = 1;
    line[length + 1] = 0;
    for (uint8_t i = length; i > 0; i--, distance++) {
        if (line[i] == 0) {
            line[i] = distance;
            distance = 0;
        }
    }
    line[0] = distance;
}

void link_poll(uint32_t now) {
    if (uart_busy()) return;
    uint8_t length = frame_waiting();
    if (!length) return;
    frame_offer(line + 1, (length + FRAMING_BYTES) * BYTE_US / TICK_US);
    frame_delivered();
    stuff(length);
    uart_send(line, length + FRAMING_BYTES);
}
