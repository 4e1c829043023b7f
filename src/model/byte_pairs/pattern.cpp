#include "model/byte_pairs/pattern.hpp"

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>

#include <array>
#include <cctype>

#include "base/errors.hpp"
#include "base/text.hpp"

namespace secdtd {
namespace {

std::string error_text(int code) {
  std::array<PCRE2_UCHAR, 256> text{};
  pcre2_get_error_message(code, text.data(), text.size());
  return reinterpret_cast<const char*>(text.data());
}

PCRE2_SPTR units_of(std::string_view text) { return reinterpret_cast<PCRE2_SPTR>(text.data()); }

std::string for_pcre2(std::string_view expression, const std::string& where) {
  std::string translated;
  for (std::size_t at = 0; at < expression.size(); ++at) {
    const std::string_view two = expression.substr(at, 2);
    const bool repeats_count =
        two == "}+" && at > 0 && std::isdigit(static_cast<unsigned char>(expression[at - 1])) != 0;
    if (two == "&&" || two == "\\h" || two == "\\H" || two == "\\v" || repeats_count)
      throw InputError("{}: {} in a regular expression is not supported", where, quote(two));
    if (two.front() != '\\') {
      translated += two.front();
      continue;
    }
    // PCRE2's \s also takes U+180E, which Unicode no longer counts as white space.
    translated += two == "\\s" ? "\\p{White_Space}" : two == "\\S" ? "\\P{White_Space}" : two;
    ++at;
  }
  return translated;
}

}  // namespace

struct Pattern::Compiled {
  std::unique_ptr<pcre2_code, decltype(&pcre2_code_free)> code;
};

Pattern::Pattern(std::string_view expression, std::string where) : expression_(expression), where_(std::move(where)) {
  const std::string translated = for_pcre2(expression, where_);
  int error = 0;
  PCRE2_SIZE offset = 0;
  Compiled compiled{
      {pcre2_compile(units_of(translated), translated.size(),
                     PCRE2_UTF | PCRE2_UCP | PCRE2_MULTILINE | PCRE2_NEVER_BACKSLASH_C, &error, &offset, nullptr),
       pcre2_code_free}};
  if (!compiled.code)
    throw InputError("{}: {} is not a regular expression: {}", where_, quote(expression), error_text(error));
  compiled_ = std::make_shared<const Compiled>(std::move(compiled));
}

void Pattern::split(std::string_view text, bool with_gaps, std::vector<std::string_view>& pieces) const {
  const std::unique_ptr<pcre2_match_data, decltype(&pcre2_match_data_free)> match(pcre2_match_data_create(1, nullptr),
                                                                                  pcre2_match_data_free);
  if (!match) throw std::bad_alloc();
  std::size_t done = 0;
  while (done < text.size()) {
    // Checking the encoding at every match would take quadratic time.
    const int status = pcre2_match(compiled_->code.get(), units_of(text), text.size(), done,
                                   PCRE2_NO_UTF_CHECK | PCRE2_NOTEMPTY, match.get(), nullptr);
    if (status == PCRE2_ERROR_NOMATCH) break;
    if (status < 0) throw InputError("{}: cannot split {}: {}", where_, quote(text.substr(done)), error_text(status));
    const PCRE2_SIZE* ends = pcre2_get_ovector_pointer(match.get());
    if (with_gaps && ends[0] > done) pieces.push_back(text.substr(done, ends[0] - done));
    pieces.push_back(text.substr(ends[0], ends[1] - ends[0]));
    done = ends[1];
  }
  if (with_gaps && done < text.size()) pieces.push_back(text.substr(done));
}

}  // namespace secdtd
