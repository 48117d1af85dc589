/* Runs the real firmware under simavr:  simulator NODE.elf SECONDS < SCRIPT
 *
 * Each line of the script is "TIME_S TARGET ACTION ARGUMENT", in order of time. The target "nano"
 * takes "stall SECONDS", "reset 1" and "boots N". The chips (adxl355, ads1220.1 to ads1220.6, nrf24)
 * take the actions at the top of their files, and these:
 *
 *   plugged 1|0     chips start unplugged
 *   values PATH     what the chip measures, as 32-bit integers
 *   clock X         the oscillator's true rate over its nominal rate
 *   stuck_at BYTE   what the Nano reads in place of the chip's answers; -1 frees the bus
 *   brown_out 1     the chip falls back to its state at power-up
 *
 * It prints, with times in seconds, what left the node:
 *
 *   serial TIME BAUD BYTES
 *   radio TIME CHANNEL RATE_KBPS CRC_BYTES DYNAMIC_LENGTH ADDRESS PAYLOAD
 *
 * and "boot TIME", "soft_reset TIME", "entries N", "violation CHIP: RULE" and "stack BYTES".
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "board.h"

static bool load_values(struct model *chip, const char *path) {
    FILE *file = fopen(path, "rb");
    if (!file) return false;
    fseek(file, 0, SEEK_END);
    size_t bytes = ftell(file);
    rewind(file);
    chip->values = realloc(chip->values, bytes);
    chip->value_count = fread(chip->values, sizeof *chip->values, bytes / sizeof *chip->values, file);
    fclose(file);
    return chip->value_count > 0;
}

static bool act_on_nano(const char *action, double value) {
    if (!strcmp(action, "stall"))
        board_stall(value);
    else if (!strcmp(action, "reset"))
        board_press_reset();
    else if (!strcmp(action, "boots"))
        board_set_boots(value);
    else
        return false;
    return true;
}

static bool act(const char *target, const char *action, const char *argument) {
    double value = atof(argument);
    if (!strcmp(target, "nano")) return act_on_nano(action, value);
    struct model *chip = board_chip(target);
    if (!chip) return false;
    if (!strcmp(action, "values")) return load_values(chip, argument);
    if (!strcmp(action, "plugged"))
        chip->plugged = value;
    else if (!strcmp(action, "clock"))
        chip->clock = value;
    else if (!strcmp(action, "stuck_at"))
        chip->stuck_at = value;
    else if (!strcmp(action, "brown_out"))
        chip->power_up(chip);
    else
        return chip->act(chip, action, value);
    return true;
}

static void fail(const char *problem, const char *detail) {
    fprintf(stderr, "simulator: %s %s\n", problem, detail);
    exit(2);
}

int main(int count, char **arguments) {
    if (count != 3) fail("usage:", "simulator NODE.elf SECONDS < SCRIPT");
    if (!board_load(arguments[1])) fail("cannot load", arguments[1]);
    char text[1024], target[32], action[32], argument[sizeof text];
    while (fgets(text, sizeof text, stdin)) {
        double time_s;
        if (sscanf(text, "%lf %31s %31s %[^\n]", &time_s, target, action, argument) != 4)
            fail("cannot read", text);
        if (!board_run_until(time_s)) fail("the firmware crashed before", text);
        if (!act(target, action, argument)) fail("cannot do", text);
    }
    if (!board_run_until(atof(arguments[2]))) fail("the firmware crashed before second", arguments[2]);
    board_finish();
    return 0;
}
