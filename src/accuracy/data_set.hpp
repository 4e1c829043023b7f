#pragma once

#include <optional>
#include <string>
#include <vector>

#include "accuracy/task.hpp"
#include "base/files.hpp"

namespace secdtd {

inline constexpr Bytes largest_data_file{1'000'000'000};

struct Example {
  std::size_t index;  ///< among the file's examples, from 0
  std::string text;
  std::optional<std::string> pair;
  double label;  ///< a class of the task, or a score
};

/// The columns that the user names. The others are found by GLUE's names and the usual ones.
struct Columns {
  std::string text;
  std::string pair;
  std::string label;
};

/// Every row but a last one of totals, of which `notes` gets a warning. Throws InputError, naming the line, for a
/// missing cell and an unknown label.
std::vector<Example> read_examples(const TextFile& file, const Task& task, const Columns& columns = {},
                                   std::vector<std::string>* notes = nullptr);

}  // namespace secdtd
