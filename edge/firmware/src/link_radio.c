/* Frames over an nRF24L01+, one at a time, each repeated until the gateway's radio confirms it. */
#include <string.h>

#include "bus.h"
#include "frame.h"
#include "link.h"
#include "options.h"
#include "timer.h"
#include "uart.h"

#if NODE > 6
#error "a radio node needs one of the receiver's six pipes, so NODE must be 1 to 6"
#endif
#if RADIO_CHANNEL < 0 || RADIO_CHANNEL > 125
#error "RADIO_CHANNEL must be 0 to 125"
#endif

#if RADIO_RATE_KBPS == 250
#define RATE_BITS 0x20
#define BUDGET_FRAMES_PER_S 170
#elif RADIO_RATE_KBPS == 1000
#define RATE_BITS 0x00
#define BUDGET_FRAMES_PER_S 450
#elif RADIO_RATE_KBPS == 2000
#define RATE_BITS 0x08
#define BUDGET_FRAMES_PER_S 625
#else
#error "RADIO_RATE_KBPS must be 250, 1000 or 2000"
#endif
#if FRAMES_PER_S > BUDGET_FRAMES_PER_S
#error "these sensors exceed the radio budget; raise RADIO_RATE_KBPS, lower their rates, or use serial"
#endif

enum { CONFIG, EN_AA, EN_RXADDR, SETUP_AW, SETUP_RETR, RF_CH, RF_SETUP, STATUS };
enum { RX_ADDR_P0 = 0x0A, TX_ADDR = 0x10, DYNPD = 0x1C, FEATURE = 0x1D };
enum { WRITE = 0x20, WRITE_PAYLOAD = 0xA0, FLUSH_TX = 0xE1, NO_OPERATION = 0xFF };
enum { GAVE_UP = 0x10, CONFIRMED = 0x20, ALL_EVENTS = 0x70 }; /* in STATUS */

#define POWER_UP_TICKS (5 * TICKS_PER_MS)
#define SEND_LIMIT_TICKS (100 * TICKS_PER_MS)
#define SETTLING_US 130
#define OVERHEAD_BITS 73 /* preamble, address, control field and CRC */

static const uint8_t ADDRESS[] = {0xC0 + NODE, 'S', 'p', 'a', 'n'};
static const uint8_t SETTINGS[][2] = {
    {EN_AA, 0x01},
    {EN_RXADDR, 0x01},
    {SETUP_AW, 0x03},
    /* 15 retries. Each node has its own gap, or two that collide once would collide every time. */
    {SETUP_RETR, (NODE + (RADIO_RATE_KBPS == 250)) << 4 | 15},
    {RF_CH, RADIO_CHANNEL},
    {RF_SETUP, RATE_BITS | 0x06}, /* full power */
    {FEATURE, 0x04},              /* payloads of any length */
    {DYNPD, 0x01},
    {CONFIG, 0x0E}, /* two-byte CRC, powered, sending */
};
#define SETTING_COUNT (sizeof SETTINGS / sizeof *SETTINGS)

static enum { BROKEN, POWERING_UP, IDLE, SENDING } state;
static uint32_t since, checked_at;

static uint8_t command(uint8_t code, const uint8_t *bytes, uint8_t count) {
    bus_select_radio();
    uint8_t status = bus_exchange(code);
    bus_write(bytes, count);
    bus_release();
    return status;
}

static bool holds(uint8_t address, const uint8_t *expected, uint8_t count) {
    uint8_t found[sizeof ADDRESS];
    bus_select_radio();
    bus_exchange(address);
    bus_read(found, count);
    bus_release();
    return !memcmp(found, expected, count);
}

static bool kept_settings(void) {
    for (uint8_t i = 0; i < SETTING_COUNT; i++)
        if (!holds(SETTINGS[i][0], &SETTINGS[i][1], 1)) return false;
    return holds(TX_ADDR, ADDRESS, sizeof ADDRESS) && holds(RX_ADDR_P0, ADDRESS, sizeof ADDRESS);
}

static void forget_packet(void) {
    command(FLUSH_TX, NULL, 0);
    command(WRITE | STATUS, &(uint8_t){ALL_EVENTS}, 1);
}

void link_start(void) {
    static const uint8_t COMPLAINT[] = "the radio does not answer\r\n";
    bus_enable_radio(false);
    forget_packet();
    command(WRITE | TX_ADDR, ADDRESS, sizeof ADDRESS);
    command(WRITE | RX_ADDR_P0, ADDRESS, sizeof ADDRESS);
    for (uint8_t i = 0; i < SETTING_COUNT; i++) command(WRITE | SETTINGS[i][0], &SETTINGS[i][1], 1);
    state = kept_settings() ? POWERING_UP : BROKEN;
    since = checked_at = timer_now();
    if (state == BROKEN && !uart_busy()) uart_send(COMPLAINT, sizeof COMPLAINT - 1);
}

static void send(uint32_t now) {
    uint8_t packet[MAX_FRAME_BYTES], length = frame_waiting();
    if (!length) return;
    uint16_t air_us = (8 * length + OVERHEAD_BITS) * (2000 / RADIO_RATE_KBPS) / 2;
    frame_offer(packet, (SETTLING_US + air_us) / TICK_US);
    command(WRITE_PAYLOAD, packet, length);
    state = SENDING;
    since = now;
}

/* A packet that was given up is loaded afresh, with its age brought up to date. */
static void await_confirmation(uint32_t now) {
    uint8_t events = command(NO_OPERATION, NULL, 0) & (CONFIRMED | GAVE_UP);
    if (events == CONFIRMED || events == GAVE_UP) {
        if (events == CONFIRMED) frame_delivered();
        forget_packet();
        state = IDLE;
    } else if (now - since > SEND_LIMIT_TICKS) {
        link_start();
    }
}

static void check_settings(uint32_t now) {
    checked_at = now;
    if (!kept_settings()) link_start();
}

void link_poll(uint32_t now) {
    bool check_due = now - checked_at > TICKS_PER_S;
    switch (state) {
    case BROKEN:
        if (check_due) link_start();
        break;
    case POWERING_UP:
        if (now - since < POWER_UP_TICKS) break;
        bus_enable_radio(true);
        state = IDLE;
        break;
    case IDLE:
        if (check_due)
            check_settings(now);
        else
            send(now);
        break;
    case SENDING: await_confirmation(now); break;
    }
}
