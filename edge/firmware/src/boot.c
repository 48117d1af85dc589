#include "boot.h"

#include <avr/eeprom.h>
#include <avr/wdt.h>

static uint8_t reset_cause __attribute__((section(".noinit")));
static uint8_t number;

/* Runs before main: after a watchdog reset the watchdog is still armed, at its shortest time. */
__attribute__((naked, used, section(".init3"))) static void arm_watchdog(void) {
    reset_cause = MCUSR;
    MCUSR = 0;
    wdt_enable(WDTO_500MS);
    wdt_reset();
}

/* Each boot marks the next of 256 cells, so that even a restart a minute takes decades to wear
 * them out. The boot number is the first cell that differs from cell 0; where none does, as in a
 * new chip, it is 0 and cell 0 gets a new mark. */
void boot_count(void) {
    uint8_t mark = eeprom_read_byte(0);
    do number++;
    while (number && eeprom_read_byte((uint8_t *)(uint16_t)number) == mark);
    eeprom_write_byte((uint8_t *)(uint16_t)number, number ? mark : mark + 1);
    eeprom_busy_wait();
}

uint8_t boot_number(void) { return number; }

bool boot_was_by_watchdog(void) { return reset_cause & _BV(WDRF); }

void boot_again(void) {
    wdt_enable(WDTO_15MS);
    wdt_reset();
    for (;;) {
    }
}
