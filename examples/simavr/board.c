/* An Uno in simavr, with a serial radio whose far end is standard input and output.
 *
 * The radio has power while pin 7 is high. It joins after 0.75 to 1.25 s, and then raises pin 8; one join
 * in twenty takes three times as long. Like a gateway, its far end keeps the last line for it meanwhile.
 * LOG gets a line for each visit: when it ended, the seconds of power, and the messages carried.
 *
 * Usage: board IMAGE SECONDS LOG
 */
#include <poll.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <avr_adc.h>
#include <avr_ioport.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_cycle_timers.h>
#include <sim_elf.h>

#define HZ 16000000u

static avr_t *avr;
static FILE *visits;
static avr_cycle_count_t powered_at;
static bool is_powered, is_joined, starts_a_line = true;
static unsigned messages;

static void set_joined(bool joined)
{
    is_joined = joined;
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), 0), joined);
}

static void pass_on_the_last_line(void)
{
    static char coming[128];
    static size_t length;
    char last[sizeof coming] = "", byte;
    for (struct pollfd input = {STDIN_FILENO, POLLIN, 0}; poll(&input, 1, 0) > 0;) {
        if (read(STDIN_FILENO, &byte, 1) != 1)
            exit(0);
        if (length < sizeof coming - 1)
            coming[length++] = byte;
        if (byte == '\n') {
            coming[length] = '\0', length = 0;
            strcpy(last, coming);
        }
    }
    for (const char *at = last; *at; at++)
        avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT), (uint8_t)*at);
}

static avr_cycle_count_t join(avr_t *chip, avr_cycle_count_t when, void *unused)
{
    (void)chip, (void)when, (void)unused;
    set_joined(true);
    pass_on_the_last_line();
    return 0;
}

static void switch_power(avr_irq_t *pin, uint32_t level, void *unused)
{
    (void)pin, (void)unused;
    if (level && !is_powered) {
        powered_at = avr->cycle;
        double seconds = (0.75 + 0.5 * drand48()) * (drand48() < 0.05 ? 3 : 1);
        avr_cycle_timer_register(avr, (avr_cycle_count_t)(seconds * HZ), join, NULL);
    } else if (!level && is_powered) {
        avr_cycle_timer_cancel(avr, join, NULL);
        set_joined(false);
        fprintf(visits, "%.3f %.4f %u\n", (double)avr->cycle / HZ, (double)(avr->cycle - powered_at) / HZ, messages);
        fflush(NULL);
        messages = 0;
    }
    is_powered = level;
}

static void transmit(avr_irq_t *uart, uint32_t byte, void *unused)
{
    (void)uart, (void)unused;
    if (!is_joined)
        return;
    messages += starts_a_line && byte != '@';
    starts_a_line = byte == '\n';
    putchar((int)byte);
}

static void skip_sleep(avr_t *chip, avr_cycle_count_t cycles)
{
    (void)chip, (void)cycles;
}

int main(int count, char **arguments)
{
    static elf_firmware_t image;
    if (count != 4 || elf_read_firmware(arguments[1], &image) || !(visits = fopen(arguments[3], "w"))) {
        fputs("Usage: board IMAGE SECONDS LOG\n", stderr);
        return 2;
    }
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    image.frequency = HZ, image.vcc = image.avcc = image.aref = 5000;
    avr_load_firmware(avr, &image);
    avr->sleep = skip_sleep;
    uint32_t no_flags = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), 1650);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), transmit, NULL);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('D'), 7), switch_power, NULL);
    srand48(1);
    for (avr_cycle_count_t end = strtoull(arguments[2], NULL, 10) * HZ; avr->cycle < end;) {
        int state = avr_run(avr);
        if (state == cpu_Done || state == cpu_Crashed)
            return 1;
    }
    return 0;
}
