#include "party_texts.hpp"

#include <filesystem>
#include <iostream>
#include <limits>

#include "base/text.hpp"
#include "inference/formats.hpp"
#include "inference/secure_operator.hpp"
#include "model/layer.hpp"
#include "party_session.hpp"

namespace secdtd::cli {
namespace {

constexpr Bytes longest_line{1'000'000};
constexpr int end_of_file = std::istream::traits_type::eof();

}  // namespace

TextSource::TextSource(const Arguments& arguments, const Console& console, const RealRun& run)
    : console_(console), run_(run) {
  if (!arguments.has("--checkpoint")) {
    arguments.forbid({"--texts"}, "without a --checkpoint, which has the tokenizer");
    random_seed_ = arguments.count("--weights-seed", 0, std::numeric_limits<std::uint64_t>::max());
    count_ = arguments.has("--queries") ? arguments.count("--queries", 1, most_queries) : 1;
    return;
  }
  arguments.forbid({"--queries"}, "to a client with a --checkpoint, which asks once for each text");
  tokenizer_ = Tokenizer::load(arguments.text("--checkpoint"));
  if (arguments.has("--texts")) {
    arguments.forbid({"--text", "--pair"}, "with --texts");
    open_lines(arguments.text("--texts"));
    return;
  }
  const std::vector<std::string> texts = arguments.all("--text");
  const std::vector<std::string> pairs = arguments.all("--pair");
  if (!pairs.empty() && pairs.size() != texts.size())
    throw InputError("--pair: {} given for {} of --text; give one for each, or none", pairs.size(), texts.size());
  count_ = texts.size();
  for (std::size_t i = 0; i < count_; ++i) {
    given_.push_back(encode(texts[i], pairs.empty() ? std::nullopt : std::optional<std::string_view>(pairs[i]),
                            count_ == 1 ? "--text" : fmt::format("--text number {}", i + 1)));
  }
}

void TextSource::open_lines(const std::string& path) {
  if (path == "-") {
    lines_name_ = "standard input";
    lines_ = &std::cin;
    return;
  }
  std::error_code ignored;
  file_.open(path, std::ios::binary);
  if (!file_ || std::filesystem::is_directory(path, ignored))
    throw InputError("--texts: {} cannot be read", quote(path));
  lines_name_ = printable(path);
  lines_ = &file_;
  is_regular_file_ = std::filesystem::is_regular_file(path, ignored);
  if (!may_have_more()) throw InputError("--texts: {} is empty", quote(path));
}

bool TextSource::may_have_more() {
  if (lines_ == nullptr) return taken_ < count_;
  return !is_regular_file_ || lines_->peek() != end_of_file;
}

std::optional<EmbeddedText> TextSource::next() {
  if (lines_ == nullptr) {
    if (taken_ == count_) return std::nullopt;
    const std::size_t index = taken_++;
    return embedded(tokenizer_ ? given_[index] : random_text(run_.weights, run_.tokens, random_seed_ + index));
  }
  const std::optional<std::string> line = read_line();
  if (!line) return std::nullopt;
  const std::string where = fmt::format("{}, line {}", lines_name_, ++taken_);
  const std::vector<std::string_view> parts = split(*line, '\t');
  if (parts.size() > 2)
    throw InputError("{}: has {} tabs, where one parts a text from its pair", where, parts.size() - 1);
  return embedded(encode(parts.front(), parts.size() == 2 ? std::optional(parts.back()) : std::nullopt, where));
}

std::optional<std::string> TextSource::read_line() {
  std::string line;
  int letter = lines_->get();
  for (; letter != end_of_file && letter != '\n'; letter = lines_->get()) {
    if (line.size() == longest_line.count)
      throw InputError("{}, line {}: is longer than {}", lines_name_, taken_ + 1, to_text(longest_line));
    line += static_cast<char>(letter);
  }
  if (lines_->bad()) throw InputError("{}, line {}: cannot be read", lines_name_, taken_ + 1);
  return letter == end_of_file && line.empty() ? std::nullopt : std::optional(line);
}

EncodedText TextSource::encode(std::string_view text, std::optional<std::string_view> pair,
                               const std::string& where) const {
  try {
    EncodedText encoded = tokenizer_->encode(text, pair, run_.tokens);
    if (encoded.truncated)
      console_.warn(fmt::format("{}: the text is cut to {} tokens; see --tokens", where, encoded.real_tokens));
    return encoded;
  } catch (const InputError& error) {
    throw InputError("{}: {}", where, error.what());
  }
}

EmbeddedText TextSource::embedded(const EncodedText& text) const {
  EmbeddedText result{embed(run_.weights, text), text.real_tokens};
  // Refused here, before the query starts, and not halfway through it.
  quantise(result.rows.values, formats::activation, "an embedding");
  return result;
}

}  // namespace secdtd::cli
