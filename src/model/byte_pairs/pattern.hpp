#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace secdtd {

/// A regular expression of a tokenizer, run by PCRE2. Cheap to copy, and safe to share between threads.
class Pattern {
 public:
  /// `expression` is written for Oniguruma, which `tokenizers` uses. Throws an InputError that starts with `where` if
  /// it does not compile, or would mean something else to PCRE2.
  Pattern(std::string_view expression, std::string where);

  /// Appends the matches in `text`, which is UTF-8, and `with_gaps` also the stretches around them. None is empty.
  void split(std::string_view text, bool with_gaps, std::vector<std::string_view>& pieces) const;

  [[nodiscard]] const std::string& expression() const { return expression_; }

 private:
  struct Compiled;

  std::shared_ptr<const Compiled> compiled_;
  std::string expression_;
  std::string where_;
};

}  // namespace secdtd
