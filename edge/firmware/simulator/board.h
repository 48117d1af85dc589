/* A simulated Nano, wired to the chip models as docs/building-the-edge.md says. */
#pragma once

#include "model.h"

bool board_load(const char *elf_path);
/* The chip of that name, or NULL. */
struct model *board_chip(const char *name);
/* False if the firmware crashed. */
bool board_run_until(double time_s);
/* Holds up the next SPI byte, and so the main loop, for this long or until a reset. */
void board_stall(double duration_s);
void board_press_reset(void);
/* Leaves the EEPROM as it is after this many boots, up to 255. */
void board_set_boots(int count);
void board_finish(void);
