/* Board hooks for the micro:bit v1. It shares the nRF52's UART driver. A Cortex-M0 has no cycle counter. */
#include "board.h"
#include "nrf52/nrf.h"

void board_init(board_info_t *info)
{
    nrf_start_uart();
    info->chip = 0x51822u;
    info->clock_hz = BOARD_CLOCK_HZ;
}
