/* An Arduino Uno on simavr: uno FIRMWARE.elf FD, where FD is the open line of its serial port.
 *
 * Standard output tells what the pins do: "B n" for each new value of port B, "S n" for each SPI byte, and "A" when
 * the converter starts. "A" waits for a line on standard input: the millivolts on A0, or -1 to restart the board.
 */
#include <poll.h>
#include <simavr/avr_adc.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_spi.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { STEPS_PER_BYTE = 1500, IDLE_TURNS = 60 };

static avr_t *avr;
static int line, full, restart, idle;

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused) {
  unsigned char byte = value;
  fflush(stdout);
  idle = 0;
  if (write(line, &byte, 1) != 1) exit(1);
}

static void on_flow(avr_irq_t *irq, uint32_t value, void *is_full) { full = is_full != NULL; }

static void on_pins(avr_irq_t *irq, uint32_t value, void *letter) {
  idle = 0;
  printf("%s %u\n", (char *)letter, value);
}

static void on_conversion(avr_irq_t *irq, uint32_t value, void *unused) {
  int millivolts;
  idle = 0;
  puts("A");
  fflush(stdout);
  if (scanf("%d", &millivolts) != 1) exit(0);
  restart = millivolts < 0;
  if (!restart) avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), millivolts);
}

static void watch(uint32_t device, int signal, avr_irq_notify_t handler, void *argument) {
  avr_irq_register_notify(avr_io_getirq(avr, device, signal), handler, argument);
}

int main(int count, char **words) {
  static elf_firmware_t firmware;
  uint32_t no_flags = 0;
  if (count != 3 || elf_read_firmware(words[1], &firmware)) return 2;
  line = atoi(words[2]);
  avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  firmware.frequency = 16000000;
  avr_load_firmware(avr, &firmware);
  avr->vcc = avr->avcc = avr->aref = 5000;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
  watch(AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT, on_byte, NULL);
  watch(AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUT_XON, on_flow, NULL);
  watch(AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUT_XOFF, on_flow, "full");
  watch(AVR_IOCTL_IOPORT_GETIRQ('B'), IOPORT_IRQ_REG_PORT, on_pins, "B");
  watch(AVR_IOCTL_SPI_GETIRQ(0), SPI_IRQ_OUTPUT, on_pins, "S");
  watch(AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER, on_conversion, NULL);
  for (;;) {
    struct pollfd waiting = {line, POLLIN};
    unsigned char byte;
    for (int step = 0; step < STEPS_PER_BYTE; step++) {
      int state = avr_run(avr);
      if (state == cpu_Done || state == cpu_Crashed) return 3;
      if (restart) avr_reset(avr), restart = 0;
    }
    /* A board with nothing to do would otherwise take a whole core. */
    if (!full && poll(&waiting, 1, ++idle > IDLE_TURNS ? 20 : 0) > 0) {
      if (read(line, &byte, 1) != 1) return 0;
      idle = 0;
      avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT), byte);
    }
  }
}
