/* A Spanwise sensor node. One loop serves every chip and never waits, because an ADS1220 replaces
 * a result that is not read within a millisecond or two. */
#include <avr/interrupt.h>
#include <avr/wdt.h>
#include <util/delay.h>

#include "boot.h"
#include "bus.h"
#include "frame.h"
#include "link.h"
#include "options.h"
#include "timer.h"
#include "uart.h"

#define POWER_UP_MS 100 /* the radio needs the longest */

static struct sensor sensors[SENSOR_COUNT];

static void start(void) {
    bus_start();
    uart_start();
    timer_start();
    sei();
    _delay_ms(POWER_UP_MS);
    boot_count();
    for (uint8_t i = 0; i < SENSOR_COUNT; i++) {
        uint8_t number = i + 1 - ADXL355_COUNT;
        wdt_reset();
        sensor_start(&sensors[i], number ? &ads1220 : &adxl355, number);
        frame_report(&sensors[i], 0);
    }
    link_start();
}

/* Looks after one sensor at a time, so that each has its turn once a second. */
static void keep_house(void) {
    static uint8_t turn;
    static uint32_t uptime_s;
    struct sensor *sensor = &sensors[turn];
    if (++turn == SENSOR_COUNT) {
        turn = 0;
        uptime_s++;
    }
    /* Before the check, so that a fault is reported before a restart wipes it out. */
    if (sensor->fault && uptime_s && uptime_s % RESTART_EVERY_S == 0 && sensor_needs_restart(sensor))
        boot_again();
    sensor_check(sensor);
    frame_report(sensor, uptime_s);
    /* For commissioning: proves that the watchdog and the board's bootloader work together. */
    while (HANG_AFTER_S && uptime_s == HANG_AFTER_S) {
    }
}

int main(void) {
    start();
    uint32_t housekept_at = timer_now();
    for (;;) {
        wdt_reset();
        uint32_t now = timer_now();
        for (struct sensor *sensor = sensors; sensor < sensors + SENSOR_COUNT; sensor++)
            if (!sensor->fault) sensor->chip->poll(sensor, now);
        if (now - housekept_at >= TICKS_PER_S / SENSOR_COUNT) {
            housekept_at += TICKS_PER_S / SENSOR_COUNT;
            keep_house();
        } else {
            link_poll(now);
        }
    }
}
