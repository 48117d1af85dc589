#include "bus.h"

#include <avr/io.h>

#define ADXL355_SELECT _BV(PB0)
#define RADIO_ENABLE _BV(PB1)
#define RADIO_SELECT _BV(PB2)
#define ADS1220_SELECTS 0xFC
#define ADS1220_READIES 0x3F

/* 4 MHz, within all three chips' limits. */
#define MODE_0 (_BV(SPE) | _BV(MSTR))
#define MODE_1 (MODE_0 | _BV(CPHA))

/* A table, because the AVR shifts one bit at a time. */
static const uint8_t BIT[] = {1, 2, 4, 8, 16, 32, 64, 128};

void bus_start(void) {
    /* With pull-ups, a missing chip reads as all ones and never ready, not as noise. */
    PORTB = ADXL355_SELECT | RADIO_SELECT | _BV(PB4);
    PORTC = ADS1220_READIES;
    PORTD |= ADS1220_SELECTS;
    DDRB = ADXL355_SELECT | RADIO_ENABLE | RADIO_SELECT | _BV(PB3) | _BV(PB5);
    DDRD |= ADS1220_SELECTS;
}

void bus_select_adxl355(void) {
    SPCR = MODE_0;
    PORTB &= ~ADXL355_SELECT;
}

void bus_select_ads1220(uint8_t number) {
    SPCR = MODE_1;
    PORTD &= ~BIT[number + 1];
}

void bus_select_radio(void) {
    SPCR = MODE_0;
    PORTB &= ~RADIO_SELECT;
}

void bus_release(void) {
    PORTB |= ADXL355_SELECT | RADIO_SELECT;
    PORTD |= ADS1220_SELECTS;
}

uint8_t bus_exchange(uint8_t byte) {
    SPDR = byte;
    loop_until_bit_is_set(SPSR, SPIF);
    return SPDR;
}

void bus_read(uint8_t *bytes, uint8_t count) {
    while (count--) *bytes++ = bus_exchange(0);
}

void bus_write(const uint8_t *bytes, uint8_t count) {
    while (count--) bus_exchange(*bytes++);
}

bool bus_ads1220_ready(uint8_t number) { return !(PINC & BIT[number - 1]); }

void bus_enable_radio(bool enabled) {
    if (enabled)
        PORTB |= RADIO_ENABLE;
    else
        PORTB &= ~RADIO_ENABLE;
}
