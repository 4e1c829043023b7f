#include "commands.hpp"

namespace secdtd::cli {

std::vector<Command> all_commands() {
  return {simulate_command(), sweep_command(),     compare_command(), report_command(),        describe_command(),
          operator_command(), emulate_command(),   capture_command(), select_command(),        verify_command(),
          generate_command(), party_command(),     record_command(),  import_logs_command(),   evaluate_command(),
          merge_command(),    inspect_command(),   plan_command(),    record_rounds_command(), calibrate_command(),
          validate_command(), reproduce_command(), manual_command()};
}

}  // namespace secdtd::cli
