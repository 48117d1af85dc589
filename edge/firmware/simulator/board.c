#include "board.h"

#include <avr_eeprom.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>
#include <stdio.h>
#include <string.h>

enum { DDRB = 0x24, PORTB, PINC, DDRD = 0x2A, PORTD, SPCR = 0x4C, SPSR, SPDR };
enum { UCSR0A = 0xC0, UBRR0L = 0xC4 };
/* In the order of their chip selects: D2 to D7, D8 and D10. */
enum { CONVERTERS = 6, ADXL355 = 6, NRF24, CHIPS };

#define CPU_HZ 16e6
#define ADVANCE_EVERY_CYCLES 160

static avr_t *avr;
static struct model *chips[CHIPS];
static uint8_t selected;
static uint16_t ports, lowest_stack = 0xFFFF;
static struct {
    int position;
    uint8_t answer;
    double done_at, stall_s;
} spi;
static struct {
    uint8_t bytes[64];
    size_t count;
    double free_at, baud;
} line;

static double now(void) { return avr->cycle / CPU_HZ; }

static void print_line(void) {
    if (!line.count) return;
    printf("serial %.6f %.0f", line.free_at, line.baud);
    print_hex(line.bytes, line.count);
    putchar('\n');
    line.count = 0;
}

static void on_serial_byte(avr_irq_t *irq, uint32_t byte, void *unused) {
    line.baud = CPU_HZ / (avr->data[UCSR0A] & 2 ? 8 : 16) / (avr->data[UBRR0L] + 1);
    line.free_at = (line.free_at > now() ? line.free_at : now()) + 10 / line.baud;
    line.bytes[line.count++] = byte;
    if (byte == 0 || line.count == sizeof line.bytes) print_line();
}

static uint8_t exchange(struct model *chip, uint8_t byte, double spi_hz) {
    if (!chip->plugged) return 0xFF;
    if ((avr->data[SPCR] & 0x7C) != (0x50 | chip->spi_mode << 2)) violation(chip, "wrong SPI mode");
    if (spi_hz > chip->max_spi_hz) violation(chip, "the SPI clock is too fast");
    if (selected & (selected - 1)) violation(chip, "selected together with another chip");
    chip->advance(chip, now());
    uint8_t answer = chip->exchange(chip, spi.position, byte, now());
    return chip->stuck_at < 0 ? answer : chip->stuck_at;
}

/* Stands in for simavr's own SPI unit, which takes 100 us a byte whatever its clock. */
static void write_spi(avr_t *core, avr_io_addr_t address, uint8_t byte, void *unused) {
    static const int DIVIDERS[] = {4, 16, 64, 128};
    double spi_hz = CPU_HZ / DIVIDERS[core->data[SPCR] & 3] * (1 + (core->data[SPSR] & 1));
    spi.answer = 0xFF;
    for (int i = 0; i < CHIPS; i++)
        if (selected & 1 << i) spi.answer = exchange(chips[i], byte, spi_hz);
    spi.position++;
    spi.done_at = now() + 8 / spi_hz + spi.stall_s;
    spi.stall_s = 0;
}

static uint8_t read_register(avr_t *core, avr_io_addr_t address, void *unused) {
    if (address == SPDR) return spi.answer;
    if (address == SPSR) return (core->data[SPSR] & 1) | (now() >= spi.done_at) << 7;
    uint8_t levels = 0;
    for (int i = 0; i < CONVERTERS; i++) levels |= !ads1220_ready(chips[i]) << i;
    return levels;
}

static void follow_pins(void) {
    uint8_t low_b = avr->data[DDRB] & ~avr->data[PORTB], low_d = avr->data[DDRD] & ~avr->data[PORTD];
    uint8_t now_selected = low_d >> 2 | (low_b & 1) << ADXL355 | (low_b >> 2 & 1) << NRF24;
    for (int i = 0; i < CHIPS; i++)
        if (selected & ~now_selected & 1 << i) chips[i]->release(chips[i], now());
    if (now_selected != selected) spi.position = 0;
    selected = now_selected;
    nrf24_enable(chips[NRF24], avr->data[DDRB] & avr->data[PORTB] & 2, now());
}

static void advance_chips(void) {
    for (int i = 0; i < CHIPS; i++)
        if (chips[i]->plugged) chips[i]->advance(chips[i], now());
}

static void wire_up(void) {
    static const char *CONVERTER_NAMES[] = {"ads1220.1", "ads1220.2", "ads1220.3",
                                            "ads1220.4", "ads1220.5", "ads1220.6"};
    for (int i = 0; i < CONVERTERS; i++) chips[i] = ads1220_model(CONVERTER_NAMES[i]);
    chips[ADXL355] = adxl355_model();
    chips[NRF24] = nrf24_model();
    for (int i = 0; i < CHIPS; i++) {
        chips[i]->stuck_at = -1;
        chips[i]->clock = 1;
        chips[i]->power_up(chips[i]);
    }
    avr->io[AVR_DATA_TO_IO(SPDR)].w.c = write_spi;
    avr->io[AVR_DATA_TO_IO(SPDR)].r.c = read_register;
    avr->io[AVR_DATA_TO_IO(SPSR)].r.c = read_register;
    avr->io[AVR_DATA_TO_IO(PINC)].r.c = read_register;

    uint32_t no_console = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_console);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_serial_byte,
                            NULL);
}

bool board_load(const char *elf_path) {
    static elf_firmware_t firmware;
    if (elf_read_firmware(elf_path, &firmware)) return false;
    firmware.frequency = CPU_HZ;
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr_load_firmware(avr, &firmware);
    wire_up();
    return true;
}

struct model *board_chip(const char *name) {
    for (int i = 0; i < CHIPS; i++)
        if (!strcmp(chips[i]->name, name)) return chips[i];
    return NULL;
}

bool board_run_until(double time_s) {
    avr_cycle_count_t end = time_s * CPU_HZ, advance_at = 0;
    while (avr->cycle < end) {
        if (avr->pc == 0) printf("boot %.6f\n", now());
        int state = avr_run(avr);
        if (state == cpu_Crashed || state == cpu_Done) return false;
        uint16_t levels = avr->data[PORTB] << 8 | avr->data[PORTD];
        if (levels != ports) follow_pins();
        ports = levels;
        if (avr->cycle < advance_at) continue;
        advance_at = avr->cycle + ADVANCE_EVERY_CYCLES;
        advance_chips();
        uint16_t stack = avr->data[R_SPH] << 8 | avr->data[R_SPL];
        if (stack < lowest_stack) lowest_stack = stack;
    }
    return true;
}

void board_stall(double duration_s) { spi.stall_s = duration_s; }

void board_press_reset(void) { avr_reset(avr); }

void board_set_boots(int count) {
    uint8_t cells[256];
    for (int i = 0; i < 256; i++) cells[i] = i <= count ? 0xFF : 0xFE;
    avr_ioctl(avr, AVR_IOCTL_EEPROM_SET, &(avr_eeprom_desc_t){.ee = cells, .size = sizeof cells});
}

void board_finish(void) {
    print_line();
    printf("stack %d\n", avr->ramend - lowest_stack);
}
