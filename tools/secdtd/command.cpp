#include "command.hpp"

#include <limits>
#include <ostream>

#include "base/errors.hpp"
#include "base/parse.hpp"
#include "base/text.hpp"

namespace secdtd::cli {

Flags operator+(Flags flags, const Flags& more) {
  flags.insert(flags.end(), more.begin(), more.end());
  return flags;
}

Arguments::Arguments(const Flags& flags, std::map<std::string, std::string> given, std::string command_line)
    : given_(std::move(given)), command_line_(std::move(command_line)) {
  for (const Flag& flag : flags) {
    if (!flag.fallback.empty()) fallbacks_[flag.name] = flag.fallback;
  }
}

std::string Arguments::text(const std::string& flag) const {
  if (has(flag)) return given_.at(flag);
  if (!fallbacks_.contains(flag)) throw InputError("{} is needed; --help has examples", flag);
  return fallbacks_.at(flag);
}

std::size_t Arguments::count(const std::string& flag, std::size_t least, std::size_t most) const {
  return parse_count(text(flag), flag, least, most);
}

double Arguments::number(const std::string& flag, double least, double most) const {
  const double value = parse_number(text(flag), flag);
  if (value < least || value > most)
    throw InputError("{}: {} is not from {} to {}", flag, quote(text(flag)), least, most);
  return value;
}

std::optional<std::uint64_t> Arguments::seed() const {
  return has("--seed") ? std::optional(count("--seed", 0, std::numeric_limits<std::uint64_t>::max())) : std::nullopt;
}

Format Arguments::format() const { return parse_enum<Format>(text("--format"), "--format", format_names); }

void Arguments::forbid(const std::vector<std::string>& flags, std::string_view why) const {
  for (const std::string& flag : flags) {
    if (has(flag)) throw InputError("{} does not apply {}", flag, why);
  }
}

Arguments Arguments::with(const std::string& flag, std::string value) const {
  Arguments changed = *this;
  changed.given_[flag] = std::move(value);
  return changed;
}

Arguments Arguments::without(const std::string& flag) const {
  Arguments changed = *this;
  changed.given_.erase(flag);
  return changed;
}

void Console::print(std::string_view text) const {
  if (!(out << text << std::flush)) throw RunError("the output cannot be written");
}

void Console::warn(std::string_view text) const { err << "warning: " << text << std::endl; }

void Console::note(std::string_view text) const { err << text << std::endl; }

void Console::print_result(Format format, const std::string& text, const Record& record, const Table& table) const {
  print(format == Format::table ? text : format == Format::json ? to_json(record) + "\n" : render(table, format));
}

}  // namespace secdtd::cli
