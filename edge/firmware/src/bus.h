/* The SPI bus and the pins of the chips on it.
 *
 *   D2..D7  ADS1220 1..6 chip select     D8  ADXL355 chip select    D11 MOSI
 *   A0..A5  ADS1220 1..6 data ready      D9  radio CE               D12 MISO
 *                                        D10 radio CSN              D13 SCK
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

void bus_start(void);
void bus_select_adxl355(void);
void bus_select_ads1220(uint8_t number);
void bus_select_radio(void);
void bus_release(void);

uint8_t bus_exchange(uint8_t byte);
void bus_read(uint8_t *bytes, uint8_t count);
void bus_write(const uint8_t *bytes, uint8_t count);

bool bus_ads1220_ready(uint8_t number);
void bus_enable_radio(bool enabled);
