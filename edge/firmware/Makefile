# Firmware for an Arduino Nano sensor node; docs/building-the-edge.md explains the options.
#   make NODE=2 LINK=radio ADS1220_COUNT=2
#   make flash NODE=2 LINK=radio ADS1220_COUNT=2 PORT=/dev/ttyUSB0

NODE = 1
LINK = serial
BAUD = 500000
RADIO_CHANNEL = 76
RADIO_RATE_KBPS = 1000
ADXL355_COUNT = 1
ADXL355_RATE_HZ = 500
ADXL355_RANGE_G = 2
ADS1220_COUNT = 0
ADS1220_RATE_HZ = 600
ADS1220_GAIN = 128
RESTART_EVERY_S = 60
HANG_AFTER_S = 0
PORT = /dev/ttyUSB0
BUILD = build

# What the bootloader leaves of the flash, and the RAM less 256 bytes for the stack.
FLASH_LIMIT = 30720
RAM_LIMIT = 1792

NUMBERS := NODE BAUD RADIO_CHANNEL RADIO_RATE_KBPS ADXL355_COUNT ADXL355_RATE_HZ ADXL355_RANGE_G \
	ADS1220_COUNT ADS1220_RATE_HZ ADS1220_GAIN RESTART_EVERY_S HANG_AFTER_S
OPTIONS := $(NUMBERS) LINK PORT BUILD FLASH_LIMIT RAM_LIMIT
GIVEN := $(foreach name,$(.VARIABLES),$(if $(findstring command line,$(origin $(name))),$(name)))

ifneq ($(filter-out $(OPTIONS),$(GIVEN)),)
$(error unknown option $(filter-out $(OPTIONS),$(GIVEN)); the options are $(OPTIONS))
endif
ifeq ($(filter serial radio,$(LINK)),)
$(error LINK must be serial or radio)
endif
# C would read NODE=010 as node 8.
$(foreach name,$(NUMBERS),$(if $(filter-out 0,$(filter 0%,$($(name)))),$(error write $(name) without leading zeros)))

WARNINGS := -std=gnu11 -Wall -Wextra -Wno-unused-parameter -Werror
SOURCES := $(filter-out src/link_%,$(wildcard src/*.c)) src/link_$(LINK).c

.DELETE_ON_ERROR:
.PHONY: firmware flash simulator clean

# Always rebuilt, so that a board never gets the options of the one before it.
firmware:
	@mkdir -p $(BUILD) && rm -f $(BUILD)/node.elf $(BUILD)/node.hex
	@avr-gcc -mmcu=atmega328p -DF_CPU=16000000UL -O2 -flto $(WARNINGS) -Wfatal-errors \
		$(foreach name,$(NUMBERS),-D$(name)=$($(name))) $(SOURCES) -o $(BUILD)/node.elf
	@avr-size $(BUILD)/node.elf | awk 'NR == 2 { flash = $$1 + $$2; ram = $$2 + $$3; \
		printf "node $(NODE): flash %d of $(FLASH_LIMIT) bytes, RAM %d of $(RAM_LIMIT)\n", flash, ram } \
		END { if (!flash || flash > $(FLASH_LIMIT) || ram > $(RAM_LIMIT)) { print "it does not fit"; exit 1 } }'
	@avr-objcopy -O ihex -j .text -j .data $(BUILD)/node.elf $(BUILD)/node.hex

# 115200 baud is Optiboot's. The old bootloader, which never recovers from a watchdog reset, won't answer.
flash: firmware
	avrdude -p atmega328p -c arduino -b 115200 -P $(PORT) -D -U flash:w:$(BUILD)/node.hex:i

simulator: $(BUILD)/simulator

$(BUILD)/simulator: $(wildcard simulator/*)
	@mkdir -p $(BUILD)
	$(CC) -O2 $(WARNINGS) -isystem /usr/include/simavr $(filter %.c,$^) -lsimavr -lelf -o $@

clean:
	rm -f $(BUILD)/node.elf $(BUILD)/node.hex $(BUILD)/simulator
