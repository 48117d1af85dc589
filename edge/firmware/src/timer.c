#include "timer.h"

#include <avr/interrupt.h>
#include <util/atomic.h>

/* The first wrap comes a second after the start instead of five hours, so every test meets it. */
static volatile uint16_t overflows = 0xFFFC;

ISR(TIMER1_OVF_vect) { overflows++; }

void timer_start(void) {
    TCCR1A = 0;
    TCCR1B = _BV(CS11) | _BV(CS10);
    TIMSK1 = _BV(TOIE1);
}

uint32_t timer_now(void) {
    uint16_t high, low;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        low = TCNT1;
        high = overflows;
        if ((TIFR1 & _BV(TOV1)) && low < 0x8000) high++;
    }
    return (uint32_t)high << 16 | low;
}
