/* Runs firmware on a simulated Uno. Standard input is the voltage on A0, as 16-bit millivolts at 20 kHz; standard
 * output is what the UART sends. */

#include <simavr/avr_adc.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <stdio.h>
#include <unistd.h>

enum { CLOCK_HZ = 16000000, INPUT_HZ = 20000 };

static void on_byte(avr_irq_t *irq, uint32_t value, void *output) { fputc(value, output); }

int main(int argc, char **argv) {
  FILE *output = fdopen(dup(STDOUT_FILENO), "w");
  dup2(STDERR_FILENO, STDOUT_FILENO); /* simavr talks on standard output */
  elf_firmware_t firmware = {0};
  if (argc != 2 || elf_read_firmware(argv[1], &firmware)) return 1;
  avr_t *avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  avr_load_firmware(avr, &firmware);
  avr->frequency = CLOCK_HZ;
  avr->vcc = avr->avcc = avr->aref = 5000;

  uint32_t flags = 0;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
  avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_byte, output);
  avr_irq_t *pin = avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0);

  uint16_t millivolts;
  for (avr_cycle_count_t step = 1; fread(&millivolts, sizeof millivolts, 1, stdin) == 1; step++) {
    avr_raise_irq(pin, millivolts);
    while (avr->cycle < step * (CLOCK_HZ / INPUT_HZ))
      if (avr_run(avr) == cpu_Crashed) return 1;
  }
  return fclose(output);
}
