//! Registers the driver with the Vulkan loader, beside the other drivers.

#[cfg(unix)]
mod data_folder;
#[cfg(windows)]
mod program_files;

#[cfg(unix)]
pub use data_folder::{fault, install, uninstall};
#[cfg(windows)]
pub use program_files::{Lease, fault, install, sweep, uninstall};
