"""Sex chromosomes: find their hemizygous markers, and recode them for the ordinary chains."""
