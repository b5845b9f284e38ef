/* The stack lies at the bottom of RAM, so that an overflow faults instead of corrupting data. */
SECTIONS {
  .text : {
    KEEP(*(.vectors))
    *(.text .text.*)
    *(.rodata .rodata.*)
    . = ALIGN(4);
    board_init_array_start = .;
    KEEP(*(SORT(.init_array.*) .init_array))
    board_init_array_end = .;
  } > FLASH

  .stack (NOLOAD) : {
    board_stack_bottom = .;
    . += board_stack_bytes;
    board_stack_top = .;
  } > RAM

  .data : ALIGN(4) {
    board_data_start = .;
    *(.data .data.*)
    . = ALIGN(4);
    board_data_end = .;
  } > RAM AT > FLASH
  board_data_load = LOADADDR(.data);

  .bss (NOLOAD) : ALIGN(4) {
    board_bss_start = .;
    *(.bss .bss.* COMMON)
    . = ALIGN(4);
    board_bss_end = .;
  } > RAM
  end = .;

  /DISCARD/ : { *(.ARM.exidx .ARM.exidx.* .ARM.extab .ARM.extab.*) }

  /* The debug information of the compiler's own routines is large, and names local folders. */
  /DISCARD/ : { *(.debug_*) }
}
