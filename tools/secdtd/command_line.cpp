#include <CLI/CLI.hpp>
#include <algorithm>
#include <sstream>

#include "base/errors.hpp"
#include "base/text.hpp"
#include "command.hpp"

namespace secdtd::cli {
namespace {

constexpr const char* description =
    "Predicts the cost of secure two-party Transformer inference with token drop, and runs the real protocols.";

std::string shell_word(const std::string& word) {
  const auto is_plain = [](unsigned char letter) {
    return std::isalnum(letter) != 0 || std::strchr("-_.,:/=+", letter) != nullptr;
  };
  if (!word.empty() && std::all_of(word.begin(), word.end(), is_plain)) return word;
  std::string quoted = "'";
  for (const char letter : printable(word)) quoted += letter == '\'' ? "'\\''" : std::string(1, letter);
  return quoted + "'";
}

void declare(CLI::App& app, const Command& command) {
  CLI::App* subcommand = app.add_subcommand(command.name, command.summary);
  subcommand->footer("Examples:\n  " + join(command.examples, "\n  "));
  for (const Flag& flag : command.flags) {
    const std::string help = flag.fallback.empty() ? flag.help : fmt::format("{} [{}]", flag.help, flag.fallback);
    CLI::Option* option = flag.value_name.empty()
                              ? subcommand->add_flag(flag.name)->disable_flag_override()
                              : subcommand->add_option(flag.name)->type_name(flag.value_name)->expected(1);
    option->description(help)->multi_option_policy(CLI::MultiOptionPolicy::TakeLast);
  }
}

[[noreturn]] void refuse_extra(const std::string& word, const std::vector<std::string>& known,
                               const std::string& help) {
  throw InputError("{} is not expected here{}; see {} --help", quote(word),
                   suggestion(word.substr(0, word.find('=')), known), help);
}

int dispatch(const std::vector<std::string>& arguments, const Console& console) {
  const std::vector<Command> commands = all_commands();
  CLI::App app(description, "secdtd");
  app.allow_extras()->require_subcommand(0, 1);
  app.set_version_flag("--version", "secdtd " SECDTD_VERSION);
  app.get_formatter()->column_width(28);
  std::vector<std::string> names;
  for (const Command& command : commands) {
    declare(app, command);
    names.push_back(command.name);
  }
  app.footer(fmt::format("Start with:\n  {}\nEach command has its own --help.", commands.front().examples.front()));
  try {
    app.parse(std::vector<std::string>(arguments.rbegin(), arguments.rend()));
  } catch (const CLI::Success& request) {
    std::ostringstream text;
    app.exit(request, text, console.err);
    console.print(text.str());
    return exit_done;
  } catch (const CLI::ParseError& error) {
    throw InputError("{}", printable(error.what()));
  }
  if (!app.remaining().empty()) refuse_extra(app.remaining().front(), names, "secdtd");
  if (app.get_subcommands().empty()) {
    console.err << app.help();
    return exit_bad_input;
  }

  const CLI::App& chosen = *app.get_subcommands().front();
  const Command& command =
      commands.at(static_cast<std::size_t>(std::find(names.begin(), names.end(), chosen.get_name()) - names.begin()));
  Arguments::Lists given;
  std::vector<std::string> flags;
  for (const Flag& flag : command.flags) {
    flags.push_back(flag.name);
    if (chosen.count(flag.name) > 0) given[flag.name] = chosen.get_option(flag.name)->results();
  }
  if (!chosen.remaining().empty()) refuse_extra(chosen.remaining().front(), flags, "secdtd " + command.name);
  std::vector<std::string> words{"secdtd"};
  std::transform(arguments.begin(), arguments.end(), std::back_inserter(words), shell_word);
  return command.run({command.flags, given, join(words, " ")}, console);
}

}  // namespace

int run_command_line(const std::vector<std::string>& arguments, const Console& console) {
  try {
    return dispatch(arguments, console);
  } catch (const InputError& error) {
    console.note(fmt::format("error: {}", error.what()));
    return exit_bad_input;
  } catch (const RunError& error) {
    console.note(fmt::format("error: {}", error.what()));
  } catch (const std::bad_alloc&) {
    console.note("error: out of memory");
  } catch (const std::exception& error) {
    console.note(fmt::format("internal error: {}", error.what()));
  }
  return exit_failed;
}

}  // namespace secdtd::cli
