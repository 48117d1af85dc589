/* Starting and restarting: the boot number and the watchdog. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Takes the next boot number from the EEPROM. */
void boot_count(void);
uint8_t boot_number(void);
bool boot_was_by_watchdog(void);
void boot_again(void) __attribute__((noreturn));
