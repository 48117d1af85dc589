/* A register-level model of a chip on the simulated Nano's SPI bus. Times are seconds since power-up. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct model {
    const char *name;
    int spi_mode;
    double max_spi_hz;

    /* Set by the script. */
    bool plugged;
    int stuck_at; /* the byte that the Nano reads in place of the chip's answer, or -1 */
    double clock; /* the oscillator's true rate over its nominal rate */
    int32_t *values;
    size_t value_count;

    /* Lets the chip's own time pass. */
    void (*advance)(struct model *, double now);
    /* The byte at `position` since the chip was selected. */
    uint8_t (*exchange)(struct model *, int position, uint8_t byte, double now);
    void (*release)(struct model *, double now);
    void (*power_up)(struct model *);
    /* A script line for this kind of chip alone; false if there is no such action. */
    bool (*act)(struct model *, const char *action, double value);
};

struct model *adxl355_model(void);
struct model *ads1220_model(const char *name);
struct model *nrf24_model(void);

bool ads1220_ready(const struct model *);
void nrf24_enable(struct model *, bool enabled, double now);

/* The script's value at `index`; the values repeat. */
int32_t model_value(const struct model *, size_t index);
/* Reports that the firmware broke a rule of the data sheet. */
void violation(const struct model *, const char *rule);
void print_hex(const uint8_t *bytes, size_t count);
