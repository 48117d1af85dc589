/* ADS1220. Result k is finished k periods after power-up; its value is counts at gain 128.
 *
 *   ready_stuck L   the data-ready line stays at level L; -1 frees it
 */
#include <stdlib.h>
#include <string.h>

#include "model.h"

struct converter {
    struct model model;
    uint8_t registers[4];
    bool converting, ready, writing;
    int ready_stuck, address, bytes_left;
    long next_result;
    uint32_t result, shifting_out;
    double deaf_until;
};

static double rate_hz(const struct converter *chip) {
    static const int CYCLES[] = {204768, 91120, 46128, 23664, 12464, 6896, 4144, 4144};
    return chip->model.clock * 4096000 / CYCLES[chip->registers[1] >> 5];
}

static void power_up(struct model *model) {
    struct converter *chip = (struct converter *)model;
    memset(chip->registers, 0, sizeof chip->registers);
    chip->converting = chip->ready = false;
}

static void advance(struct model *model, double now) {
    struct converter *chip = (struct converter *)model;
    for (; chip->converting && chip->next_result <= now * rate_hz(chip); chip->next_result++) {
        int gain = 1 << (chip->registers[0] >> 1 & 7);
        chip->result = model_value(model, chip->next_result) / (128 / gain);
        chip->ready = true;
        chip->converting = chip->registers[1] & 0x04;
    }
}

static void start(struct converter *chip, double now) {
    const uint8_t *registers = chip->registers;
    if (registers[0] & 0xF1) violation(&chip->model, "the bridge is on AIN0 and AIN1, through the amplifier");
    if (registers[1] & 0x1B) violation(&chip->model, "not in normal mode");
    if (registers[2] != 0x40) violation(&chip->model, "the excitation is on REFP0 and REFN0");
    chip->converting = true;
    chip->next_result = now * rate_hz(chip) + 2;
}

static void obey(struct converter *chip, uint8_t command, double now) {
    if ((command & 0xFE) == 0x06) {
        power_up(&chip->model);
        chip->deaf_until = now + 50e-6 + 32 / 4.096e6;
    } else if ((command & 0xFE) == 0x08) {
        start(chip, now);
    } else if ((command & 0xF0) == 0x20 || (command & 0xF0) == 0x40) {
        chip->writing = command & 0x40;
        chip->address = command >> 2 & 3;
        chip->bytes_left = (command & 3) + 1;
    } else if (command) {
        violation(&chip->model, "a command that is not modelled");
    }
}

static uint8_t exchange(struct model *model, int position, uint8_t byte, double now) {
    struct converter *chip = (struct converter *)model;
    if (now < chip->deaf_until) violation(model, "addressed too soon after a reset");
    /* Any clock edge takes the data-ready line high, even in a register read: the result is lost. */
    chip->ready = false;
    if (position == 0) chip->shifting_out = chip->result;
    if (chip->bytes_left) {
        chip->bytes_left--;
        uint8_t *target = &chip->registers[chip->address++ & 3];
        if (chip->writing) *target = byte;
        return *target;
    }
    obey(chip, byte, now);
    return position < 3 ? chip->shifting_out >> (16 - 8 * position) : 0;
}

static void release(struct model *model, double now) { ((struct converter *)model)->bytes_left = 0; }

static bool act(struct model *model, const char *action, double value) {
    if (strcmp(action, "ready_stuck")) return false;
    ((struct converter *)model)->ready_stuck = value;
    return true;
}

bool ads1220_ready(const struct model *model) {
    const struct converter *chip = (const struct converter *)model;
    return model->plugged && (chip->ready_stuck < 0 ? chip->ready : !chip->ready_stuck);
}

struct model *ads1220_model(const char *name) {
    struct converter *chip = calloc(1, sizeof *chip);
    chip->ready_stuck = -1;
    chip->model = (struct model){.name = name,
                                 .spi_mode = 1,
                                 .max_spi_hz = 1 / 150e-9,
                                 .advance = advance,
                                 .exchange = exchange,
                                 .release = release,
                                 .power_up = power_up,
                                 .act = act};
    return &chip->model;
}
