# SPDX-License-Identifier: MIT
# Use with add_subdirectory(), then target_link_libraries(your_firmware PRIVATE har).
cmake_minimum_required(VERSION 3.13)
project(har C)

add_library(har STATIC
  src/har.c
  src/har_conv.c
  src/har_dot.c
  src/har_dot_dsp.c
  src/har_move.c
  src/har_softmax.c
)
target_include_directories(har PUBLIC include)
target_compile_features(har PRIVATE c_std_99)
