/* Checks the Makefile's options and derives register codes and rates from them. */
#pragma once

#if NODE < 1 || NODE > 255
#error "NODE must be 1 to 255"
#endif
/* A faster line would carry more samples than the processor can collect. */
#if BAUD != 250000 && BAUD != 500000
#error "BAUD must be 250000 or 500000, which a 16 MHz clock makes exactly"
#endif
#if ADXL355_COUNT != 0 && ADXL355_COUNT != 1
#error "ADXL355_COUNT must be 0 or 1"
#endif
#if ADS1220_COUNT < 0 || ADS1220_COUNT > 6
#error "ADS1220_COUNT must be 0 to 6"
#endif
#if ADXL355_COUNT + ADS1220_COUNT == 0
#error "the node has no sensor; set ADXL355_COUNT or ADS1220_COUNT"
#endif
#if RESTART_EVERY_S < 1
#error "RESTART_EVERY_S must be 1 or more"
#endif

#if ADXL355_RATE_HZ == 1000
#define ADXL355_RATE_CODE 2
#define ADXL355_DELAY_US 1780
#elif ADXL355_RATE_HZ == 500
#define ADXL355_RATE_CODE 3
#define ADXL355_DELAY_US 3260
#elif ADXL355_RATE_HZ == 250
#define ADXL355_RATE_CODE 4
#define ADXL355_DELAY_US 6270
#elif ADXL355_RATE_HZ == 125
#define ADXL355_RATE_CODE 5
#define ADXL355_DELAY_US 12340
#else
#error "ADXL355_RATE_HZ must be 125, 250, 500 or 1000"
#endif
#if ADXL355_RANGE_G != 2 && ADXL355_RANGE_G != 4 && ADXL355_RANGE_G != 8
#error "ADXL355_RANGE_G must be 2, 4 or 8"
#endif

/* The data sheet's rate names are rounded; a conversion takes this many cycles of 4.096 MHz. */
#if ADS1220_RATE_HZ == 330
#define ADS1220_RATE_CODE 4
#define ADS1220_CYCLES 12464
#elif ADS1220_RATE_HZ == 600
#define ADS1220_RATE_CODE 5
#define ADS1220_CYCLES 6896
#elif ADS1220_RATE_HZ == 1000
#define ADS1220_RATE_CODE 6
#define ADS1220_CYCLES 4144
#else
#error "ADS1220_RATE_HZ must be 330, 600 or 1000"
#endif
#if ADS1220_GAIN < 1 || ADS1220_GAIN > 128 || (ADS1220_GAIN & (ADS1220_GAIN - 1))
#error "ADS1220_GAIN must be 1, 2, 4, 8, 16, 32, 64 or 128"
#endif

#define SENSOR_COUNT (ADXL355_COUNT + ADS1220_COUNT)
#define ADXL355_SAMPLES_PER_FRAME 3
#define ADS1220_SAMPLES_PER_FRAME 7
#define FRAMES_PER_S                                               \
    (ADXL355_COUNT * ADXL355_RATE_HZ / ADXL355_SAMPLES_PER_FRAME + \
     ADS1220_COUNT * ADS1220_RATE_HZ / ADS1220_SAMPLES_PER_FRAME + SENSOR_COUNT)
