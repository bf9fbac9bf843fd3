#![no_main]
tonefill_fuzz::target!(loading_file);
