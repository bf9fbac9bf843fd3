//! The command line, one file for each subcommand.

mod bench;
mod calibrate;
mod capture;
mod channel;
mod check;
mod devices;
mod doctor;
mod ending;
mod file_uses;
mod load;
mod manual;
mod options;
mod run;
mod rx;
mod sweep;
mod thresholds;
mod tx;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::base::Result;
#[cfg(feature = "internals")]
pub use load::gains::parse as parse_gains;

/// A real-time adaptive MIMO-OFDM link for software-defined radios.
///
/// With no subcommand, runs the link.
#[derive(Debug, Parser)]
#[command(name = "tonefill", version, args_conflicts_with_subcommands = true)]
#[command(after_help = "Exit status: 0 done, 1 failed, 2 bad usage or input, 3 data incomplete.")]
struct CommandLine {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    run: run::Run,
}

#[derive(Debug, Subcommand)]
enum Command {
    Run(run::Run),
    Tx(tx::Tx),
    Rx(rx::Rx),
    Channel(channel::Channel),
    Load(load::Load),
    Sweep(sweep::Sweep),
    Calibrate(calibrate::Calibrate),
    Devices(devices::Devices),
    Doctor(doctor::Doctor),
    Check(check::Check),
    Bench(bench::Bench),
    Thresholds(thresholds::Thresholds),
    Manual(manual::Manual),
}

impl Command {
    fn execute(self) -> Result<()> {
        match self {
            Self::Run(command) => command.execute(),
            Self::Tx(command) => command.execute(),
            Self::Rx(command) => command.execute(),
            Self::Channel(command) => command.execute(),
            Self::Load(command) => command.execute(),
            Self::Sweep(command) => command.execute(),
            Self::Calibrate(command) => command.execute(),
            Self::Devices(command) => command.execute(),
            Self::Doctor(command) => command.execute(),
            Self::Check(command) => command.execute(),
            Self::Bench(command) => command.execute(),
            Self::Thresholds(command) => command.execute(),
            Self::Manual(command) => command.execute(CommandLine::command()),
        }
    }
}

/// Runs the `tonefill` command on this process's arguments.
pub fn run_command_line() -> ExitCode {
    let line = CommandLine::parse();
    crate::ui::start_logging();
    crate::radio::adopt_drivers();
    let status = line.command.unwrap_or(Command::Run(line.run)).execute().map_or_else(
        |error| {
            // Standard error may be a closed pipe, and then there is nobody left to tell.
            writeln!(std::io::stderr(), "tonefill: {error}").ok();
            error.exit_status()
        },
        |()| 0,
    );
    crate::radio::exit_if_abandoned(status);
    ExitCode::from(status)
}
