/* What c_library.c and c_easy.c share. */
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

bool has_input(void);
/* The input's next bytes, or zeros. */
uint32_t take(unsigned bytes);
const char *take_name(void);
size_t take_push(char text[128], const char *sealed_for);
void check_line(const char *line, size_t length);
void fuzz_easy(void);
