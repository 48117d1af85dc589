#include "uart.h"

#include <avr/interrupt.h>

static const uint8_t *volatile next;
static volatile uint8_t left;

ISR(USART_UDRE_vect) {
    UDR0 = *next++;
    if (!--left) UCSR0B = _BV(TXEN0);
}

void uart_start(void) {
    UCSR0A = 0; /* the bootloader leaves double speed on */
    UCSR0B = _BV(TXEN0);
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UBRR0 = F_CPU / 16 / BAUD - 1;
}

bool uart_busy(void) { return left; }

void uart_send(const uint8_t *bytes, uint8_t count) {
    next = bytes;
    left = count;
    UCSR0B = _BV(TXEN0) | _BV(UDRIE0);
}
