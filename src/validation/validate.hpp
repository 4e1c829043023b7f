#pragma once

#include "costmodel/machine.hpp"
#include "validation/check.hpp"

namespace secdtd {

/// BOLT and Iron against the measurements on epyc-zen5, which `machine` should be.
CheckGroups check_measured_sci_runs(const Machine& machine);

/// The totals in BOLT's paper, on the `bolt-paper` machine.
CheckGroups check_bolt_paper();

/// The SecDTD paper's experiments, on the `secdtd-paper` machine.
CheckGroups check_secdtd_paper();

/// BumbleBee against SPU's runs, public logs and published totals.
CheckGroups check_bumblebee();

/// NEXUS against its few published figures.
CheckGroups check_nexus();

/// The presets that are files alone: CrypTen against real runs, and Nimbus against its paper's tables.
CheckGroups check_crypten();
CheckGroups check_nimbus();

/// Shaped runs of `secdtd verify`, on the machine that the default profile's native unit times come from.
CheckGroups check_native_runs();

/// BOLT, our protocols and plain patterns over the kernel's TCP, also with several clients and on links that vary.
CheckGroups check_tcp_runs(const Machine& machine);

/// Replays of captured programs against their runs under `secdtd emulate`.
CheckGroups check_captured_runs();

/// Every reference measurement that ships in traces/. `machine` stands in for epyc-zen5.
CheckGroups validate(const Machine& machine);

}  // namespace secdtd
