#pragma once

#include <string>
#include <string_view>

namespace secdtd {

/// A file that is written whole or not at all. Until `commit` the text goes to a draft that has no name, so neither an
/// error nor a signal leaves anything behind or harms the old file.
class OutputFile {
 public:
  /// Throws InputError if the file cannot be written. Open it before long work.
  explicit OutputFile(const std::string& path);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  /// These throw RunError.
  void write(std::string_view text);
  void commit(std::string_view last_text = {});

 private:
  [[noreturn]] void fail() const;

  std::string shown_;
  std::string target_;  ///< empty for a device or a pipe, which is written in place
  std::string draft_;
  bool draft_has_name_ = false;
  int descriptor_ = -1;
};

}  // namespace secdtd
