/* Start-up, UART 0 and SysTick of the MPS2 AN385, a Cortex-M3 board that QEMU emulates. */
#include "board.h"

#define CPU_HZ 25000000u
#define BAUD 115200u

#define UART ((volatile struct uart *)0x40004000u)
struct uart {
    uint32_t data, state, control, interrupts, divider;
};
enum { TX_FULL = 1, RX_FULL = 2, TX_ENABLE = 1, RX_ENABLE = 2 };

#define SYSTICK ((volatile struct systick *)0xe000e010u)
struct systick {
    uint32_t control, reload, value;
};
enum { COUNT = 1, INTERRUPT = 2, USE_CPU_CLOCK = 4 };

extern uint32_t data_in_flash[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];
int main(void);
void reset(void);

static void halt(void)
{
    for (;;)
        __asm__ volatile("wfi");
}

static void wake(void)
{
}

void reset(void)
{
    for (volatile uint32_t *from = data_in_flash, *to = data_start; to < data_end;)
        *to++ = *from++;
    for (volatile uint32_t *to = bss_start; to < bss_end;)
        *to++ = 0;
    main();
    halt();
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[15])(void);
} vectors = {stack_top, {reset, halt, halt, [14] = wake}};

void board_init(void)
{
    UART->divider = CPU_HZ / BAUD;
    UART->control = TX_ENABLE | RX_ENABLE;
    SYSTICK->reload = CPU_HZ / 1000 - 1;
    SYSTICK->control = COUNT | INTERRUPT | USE_CPU_CLOCK;
}

void board_print(const char *text)
{
    while (*text) {
        while (UART->state & TX_FULL) {
        }
        UART->data = (uint8_t)*text++;
    }
}

void board_print_number(uint32_t number)
{
    if (number >= 10)
        board_print_number(number / 10);
    board_print((char[]){(char)('0' + number % 10), '\0'});
}

bool board_read(char *byte)
{
    if (!(UART->state & RX_FULL))
        return false;
    *byte = (char)UART->data;
    return true;
}

void board_sleep_a_millisecond(void)
{
    __asm__ volatile("wfi");
}
