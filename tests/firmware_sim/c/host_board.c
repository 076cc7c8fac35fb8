/* The example firmware's board, on the host: a minute of its clock, the bytes of standard input, two more. */
#include <stdio.h>
#include <stdlib.h>

#include "board.h"

#define MINUTE 154

static unsigned milliseconds;

void board_init(void)
{
}

void board_print(const char *text)
{
    fputs(text, stdout);
}

void board_print_number(uint32_t number)
{
    printf("%u", (unsigned)number);
}

bool board_read(char *byte)
{
    return milliseconds >= MINUTE && fread(byte, 1, 1, stdin);
}

void board_sleep_a_millisecond(void)
{
    if (++milliseconds == 3 * MINUTE)
        exit(0);
}
