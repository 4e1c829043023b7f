#include "command.hpp"

#include <ostream>

#include "base/errors.hpp"
#include "base/parse.hpp"
#include "base/text.hpp"
#include "receiver.hpp"

namespace secdtd::cli {
namespace {

FlagValues::Texts fallbacks_of(const Flags& flags) {
  FlagValues::Texts fallbacks;
  for (const Flag& flag : flags) {
    if (!flag.fallback.empty()) fallbacks[flag.name] = flag.fallback;
  }
  return fallbacks;
}

FlagValues::Texts last_values(const Arguments::Lists& given) {
  FlagValues::Texts last;
  for (const auto& [flag, values] : given) last[flag] = values.back();
  return last;
}

}  // namespace

Flags operator+(Flags flags, const Flags& more) {
  flags.insert(flags.end(), more.begin(), more.end());
  return flags;
}

Arguments::Arguments(const Flags& flags, Lists given, std::string command_line)
    : FlagValues(last_values(given), fallbacks_of(flags)),
      command_line_(std::move(command_line)),
      lists_(std::move(given)) {}

std::vector<std::string> Arguments::all(const std::string& flag) const {
  return has(flag) ? lists_.at(flag) : std::vector<std::string>{};
}

Format Arguments::format() const { return parse_enum<Format>(text("--format"), "--format", format_names); }

void Console::print(std::string_view text) const {
  if (!(out << text << std::flush)) throw RunError("the output cannot be written");
}

void Console::warn(std::string_view text) const {
  if (receiver != nullptr) return receiver->take_warning(std::string(text));
  err << "warning: " << text << std::endl;
}

void Console::note(std::string_view text) const { err << text << std::endl; }

void Console::print_result(Format format, const std::string& text, const Record& record, const Table& table) const {
  if (receiver != nullptr) return receiver->take_result(text, record, table);
  print(format == Format::table ? text : format == Format::json ? to_json(record) + "\n" : render(table, format));
}

void Console::print_result(Format format, const std::string& text, const Record& record, const Table& table,
                           const std::vector<std::string>& notes) const {
  print_result(format, text + note_lines(notes), record + Record{{"notes", list_of(notes)}}, table);
  print_notes(format, notes);
}

void Console::print_notes(Format format, const std::vector<std::string>& notes) const {
  std::vector<std::string> shown = notes;
  if (format == Format::table || format == Format::json) std::erase_if(shown, std::not_fn(is_warning));
  print_notes(shown);
}

void Console::print_notes(const std::vector<std::string>& notes) const {
  for (const std::string& text : notes) {
    if (receiver == nullptr) {
      note((is_warning(text) ? "" : "note: ") + printable(text));
    } else if (is_warning(text)) {
      // The other notes are in the result that the receiver has.
      receiver->take_warning(printable(text));
    }
  }
}

std::string note_lines(const std::vector<std::string>& notes) {
  std::string lines;
  for (const std::string& note : notes)
    lines += fmt::format("{}{}\n", is_warning(note) ? "" : "Note: ", printable(note));
  return lines;
}

}  // namespace secdtd::cli
