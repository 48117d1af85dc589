/* The serial port, sending only. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

void uart_start(void);
bool uart_busy(void);
/* Returns at once; the bytes must stay as they are while the port is busy. */
void uart_send(const uint8_t *bytes, uint8_t count);
