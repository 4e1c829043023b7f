#pragma once

#include "command.hpp"

namespace secdtd::cli {

Command simulate_command();
Command describe_command();
Command operator_command();
Command sweep_command();
Command compare_command();
Command report_command();
Command select_command();
Command verify_command();
Command generate_command();
Command party_command();
Command emulate_command();
Command capture_command();
Command record_command();
Command import_logs_command();
Command evaluate_command();
Command merge_command();
Command inspect_command();
Command plan_command();
Command record_rounds_command();
Command calibrate_command();
Command validate_command();
Command reproduce_command();
Command manual_command();

}  // namespace secdtd::cli
