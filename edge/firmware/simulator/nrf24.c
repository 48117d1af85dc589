/* nRF24L01+ as a sender, with the air and the receiver's acknowledgements. Prints each packet that
 * a receiver with the same settings would get, once however often it was retried.
 *
 *   lose_packets P  the share of transmissions that never arrive
 *   lose_acks P     the share of acknowledgements that never return
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "model.h"

enum { CONFIG, EN_AA, EN_RXADDR, SETUP_AW, SETUP_RETR, RF_CH, RF_SETUP, STATUS };
enum { RX_ADDR_P0 = 0x0A, TX_ADDR = 0x10, DYNPD = 0x1C, FEATURE };
enum { MAX_RT = 0x10, TX_DS = 0x20 };

#define SETTLING_S 130e-6
#define OVERHEAD_BITS 73

static struct {
    uint8_t registers[32][5], command;
    struct packet {
        uint8_t bytes[32];
        int length;
    } fifo[3], loading;
    int queued, retries;
    bool enabled, received;
    enum { STANDBY, ON_AIR, ACKNOWLEDGING, UNANSWERED } phase;
    double phase_ends, powered_at, lose_packets, lose_acks;
} chip;

#define REGISTER(address) chip.registers[address][0]

static int rate_kbps(void) {
    return REGISTER(RF_SETUP) & 0x20 ? 250 : REGISTER(RF_SETUP) & 0x08 ? 2000 : 1000;
}

static double air_s(int bytes) { return SETTLING_S + (OVERHEAD_BITS + 8 * bytes) / (1e3 * rate_kbps()); }

static void flush(void) {
    chip.queued = chip.retries = 0;
    chip.received = false;
    chip.phase = STANDBY;
}

static void power_up(struct model *model) {
    static const uint8_t DEFAULTS[] = {0x08, 0x3F, 0x03, 0x03, 0x03, 0x02, 0x0E, 0x0E};
    memset(chip.registers, 0, sizeof chip.registers);
    for (size_t address = 0; address < sizeof DEFAULTS; address++) REGISTER(address) = DEFAULTS[address];
    memset(chip.registers[RX_ADDR_P0], 0xE7, 5);
    memset(chip.registers[TX_ADDR], 0xE7, 5);
    flush();
}

static void enter(int phase, double ends) {
    chip.phase = phase;
    chip.phase_ends = ends;
}

static void arrive(double now) {
    bool arrives = drand48() >= chip.lose_packets;
    if (arrives && !chip.received) {
        int crc_bytes = REGISTER(CONFIG) & 0x08 ? 1 + !!(REGISTER(CONFIG) & 0x04) : 0;
        bool dynamic = (REGISTER(FEATURE) & 0x04) && (REGISTER(DYNPD) & 1);
        printf("radio %.6f %d %d %d %d", now, REGISTER(RF_CH), rate_kbps(), crc_bytes, dynamic);
        print_hex(chip.registers[TX_ADDR], REGISTER(SETUP_AW) + 2);
        print_hex(chip.fifo[0].bytes, chip.fifo[0].length);
        putchar('\n');
        chip.received = true;
    }
    bool listening = (REGISTER(EN_AA) & REGISTER(EN_RXADDR) & 1) &&
                     !memcmp(chip.registers[TX_ADDR], chip.registers[RX_ADDR_P0], 5);
    double gap_s = 250e-6 * (1 + (REGISTER(SETUP_RETR) >> 4));
    if (arrives && listening && gap_s >= air_s(0) && drand48() >= chip.lose_acks)
        enter(ACKNOWLEDGING, now + air_s(0));
    else
        enter(UNANSWERED, now + gap_s);
}

static void finish(uint8_t event) {
    REGISTER(STATUS) |= event;
    chip.phase = STANDBY;
    chip.retries = 0;
    if (event != TX_DS) return;
    memmove(chip.fifo, chip.fifo + 1, --chip.queued * sizeof *chip.fifo);
    chip.received = false;
}

static void advance(struct model *model, double now) {
    if (chip.phase == STANDBY) {
        if (!chip.enabled || !chip.queued || (REGISTER(CONFIG) & 3) != 2 || (REGISTER(STATUS) & MAX_RT))
            return;
        if (now < chip.powered_at + 4.5e-3) violation(model, "sending before its oscillator has started");
        enter(ON_AIR, now + air_s(chip.fifo[0].length));
    } else if (now >= chip.phase_ends) {
        if (chip.phase == ON_AIR)
            arrive(chip.phase_ends);
        else if (chip.phase == ACKNOWLEDGING)
            finish(TX_DS);
        else if (chip.retries++ == (REGISTER(SETUP_RETR) & 15))
            finish(MAX_RT);
        else
            enter(ON_AIR, chip.phase_ends + air_s(chip.fifo[0].length));
    }
}

static void write_register(struct model *model, int address, int index, uint8_t value, double now) {
    if (address == STATUS) {
        REGISTER(STATUS) &= ~(value & 0x70);
        return;
    }
    if (chip.phase != STANDBY) violation(model, "set up while sending");
    if (address == CONFIG && (value & ~REGISTER(CONFIG) & 2)) chip.powered_at = now;
    chip.registers[address][index] = value;
}

static uint8_t exchange(struct model *model, int position, uint8_t byte, double now) {
    if (position == 0) {
        chip.command = byte;
        if (byte == 0xE1) flush();
        return REGISTER(STATUS) | (chip.queued == 3);
    }
    if (chip.command < 0x20 && position <= 5) return chip.registers[chip.command][position - 1];
    if (chip.command < 0x40 && position <= 5)
        write_register(model, chip.command & 31, position - 1, byte, now);
    else if (chip.command == 0xA0 && position <= 32)
        chip.loading.bytes[chip.loading.length++] = byte;
    else
        violation(model, "more bytes than the command takes");
    return 0;
}

static void release(struct model *model, double now) {
    if (chip.loading.length && chip.queued < 3) chip.fifo[chip.queued++] = chip.loading;
    chip.loading.length = 0;
    advance(model, now);
}

static bool act(struct model *model, const char *action, double value) {
    if (!strcmp(action, "lose_packets"))
        chip.lose_packets = value;
    else if (!strcmp(action, "lose_acks"))
        chip.lose_acks = value;
    else
        return false;
    return true;
}

void nrf24_enable(struct model *model, bool enabled, double now) {
    chip.enabled = enabled;
    advance(model, now);
}

struct model *nrf24_model(void) {
    static struct model model = {.name = "nrf24",
                                 .spi_mode = 0,
                                 .max_spi_hz = 10e6,
                                 .advance = advance,
                                 .exchange = exchange,
                                 .release = release,
                                 .power_up = power_up,
                                 .act = act};
    srand48(1);
    return &model;
}
