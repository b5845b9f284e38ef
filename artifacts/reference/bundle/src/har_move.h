/* SPDX-License-Identifier: MIT */
#ifndef HAR_MOVE_H
#define HAR_MOVE_H

#include "har_core.h"

/* har_copy() as a function of its own, which is faster for many bytes, and smaller for many calls. */
void har_move(void *to, const void *from, int32_t bytes);

#endif
