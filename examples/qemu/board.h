/* What the example needs of the MPS2 AN385 board. */
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stdint.h>

void board_init(void);
void board_print(const char *text);
void board_print_number(uint32_t number);
bool board_read(char *byte);
void board_sleep_a_millisecond(void);

#endif
