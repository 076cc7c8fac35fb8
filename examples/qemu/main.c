/* A sensor node on the motetune library.
 *
 * QEMU has no sensor and no radio, so both are made up here: Poisson messages at one a second, and a
 * receiver that polls each second over a perfect link. The node's clock runs at about 400 times real
 * time. It has 16 bits, so it wraps every 64 of its seconds.
 */
#include "board.h"
#include "motetune.h"

#define HZ 1024u
#define TICKS_PER_MILLISECOND 400
#define CAPACITY 64

static uint16_t clock_ticks;
static bool calling;
static mt_slot slots[CAPACITY];
static mt_node node;

static uint32_t read_clock(void *context)
{
    (void)context;
    return clock_ticks;
}

static void write_line(void *context, const char *line, size_t length)
{
    (void)context, (void)length;
    board_print("[INFO: motetune  ] ");
    board_print(line);
}

static void call(void *context, bool on)
{
    (void)context;
    calling = on;
    mt_radio_power(mt_node_reporter(&node), on);
}

static void transmit(void *context, void *message)
{
    (void)context, (void)message;
    mt_node_sent(&node, true);
}

static void release(void *context, void *message, mt_event fate)
{
    (void)context, (void)message, (void)fate;
}

static const mt_port port = {
    .ticks = read_clock, .write = write_line, .id = "cortex-m3", .hz = HZ, .clock_bits = 16, .boot = 1};
static const mt_radio radio = {.call = call, .transmit = transmit, .release = release, .retries = 3};

static bool sensor_has_a_reading(void)
{
    static uint32_t xorshift = 2463534242u;
    xorshift ^= xorshift << 13;
    xorshift ^= xorshift >> 17;
    xorshift ^= xorshift << 5;
    return xorshift < UINT32_MAX / HZ;
}

static void log_parameters(const mt_params *params)
{
    board_print("[INFO: app       ] now W = ");
    board_print_number(params->w);
    board_print(" ticks, theta = ");
    board_print_number(params->theta);
    board_print("\r\n");
}

static void tick(void)
{
    clock_ticks++;
    mt_node_run(&node);
    if (sensor_has_a_reading())
        mt_node_offer(&node, NULL);
    if (calling && clock_ticks % HZ == 0)
        mt_node_polled(&node, NULL);
    char byte;
    while (board_read(&byte))
        if (mt_input(mt_node_reporter(&node), byte))
            log_parameters(mt_held(mt_node_reporter(&node)));
}

int main(void)
{
    board_init();
    if (!mt_node_init(&node, &port, &radio, slots, CAPACITY, 0, CAPACITY)) {
        board_print("[ERR : app       ] motetune refused its settings\r\n");
        return 1;
    }
    for (;;) {
        for (int count = 0; count < TICKS_PER_MILLISECOND; count++)
            tick();
        board_sleep_a_millisecond();
    }
}
