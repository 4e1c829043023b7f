#pragma once

#include <fstream>

#include "inference/secure_model.hpp"
#include "real_run.hpp"

namespace secdtd::cli {

/// The client's inputs, one at a time: from `--text` and `--pair`, from the lines of `--texts`, or random ones.
class TextSource {
 public:
  /// Throws InputError for what is wrong already. A line of `--texts` is checked only when its turn comes.
  TextSource(const Arguments& arguments, const Console& console, const RealRun& run);

  /// Whether the flags ask for exactly one query.
  [[nodiscard]] bool is_single() const { return lines_ == nullptr && count_ == 1; }
  /// False only if no text is left. Never waits for a pipe or a terminal.
  [[nodiscard]] bool may_have_more();
  /// Waits for the next text, or for the end of them. Throws InputError.
  std::optional<EmbeddedText> next();

 private:
  void open_lines(const std::string& path);
  std::optional<std::string> read_line();
  [[nodiscard]] EncodedText encode(std::string_view text, std::optional<std::string_view> pair,
                                   const std::string& where) const;
  [[nodiscard]] EmbeddedText embedded(const EncodedText& text) const;

  const Console& console_;
  const RealRun& run_;
  std::optional<Tokenizer> tokenizer_;
  std::vector<EncodedText> given_;
  std::uint64_t random_seed_ = 0;
  std::size_t count_ = 0;  ///< of given or random texts
  std::size_t taken_ = 0;
  std::string lines_name_;
  std::ifstream file_;
  std::istream* lines_ = nullptr;
  bool is_regular_file_ = false;
};

}  // namespace secdtd::cli
