fn main() -> std::process::ExitCode {
    tonefill::run_command_line()
}
