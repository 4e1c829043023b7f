#include "harness/output.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <ostream>

#include "base/text.hpp"

namespace secdtd::harness {
namespace {

constexpr std::size_t lines_kept = 5;
constexpr std::size_t longest_kept_line = 200;
/// Output without line ends is passed on in pieces of about this size.
constexpr std::size_t longest_line = 1 << 16;
/// A program that writes without pause must not keep its supervisor from all else.
constexpr std::size_t most_bytes_at_once = 1 << 17;

}  // namespace

Output::Output(std::string_view name, bool terminal, std::ostream& echo, LineHandler on_line)
    : prefix_(fmt::format("[{}] ", name)), echo_(echo), on_line_(std::move(on_line)) {
  if (!terminal || !open_terminal()) {
    std::array<int, 2> ends{};
    checked(::pipe2(ends.data(), O_CLOEXEC), "make a pipe");
    our_end_ = Descriptor(ends[0]);
    program_end_ = Descriptor(ends[1]);
  }
  checked(::fcntl(our_end_.get(), F_SETFL, O_NONBLOCK), "set up a program's output");
}

bool Output::open_terminal() {
  constexpr int flags = O_RDWR | O_NOCTTY | O_CLOEXEC;
  our_end_ = Descriptor(::posix_openpt(flags));
  if (!our_end_ || ::unlockpt(our_end_.get()) != 0) return false;
  program_end_ = Descriptor(::ioctl(our_end_.get(), TIOCGPTPEER, flags));
  termios settings{};
  if (!program_end_ || ::tcgetattr(program_end_.get(), &settings) != 0) return false;
  ::cfmakeraw(&settings);
  const winsize size{.ws_row = 24, .ws_col = 100};
  ::ioctl(program_end_.get(), TIOCSWINSZ, &size);
  return ::tcsetattr(program_end_.get(), TCSANOW, &settings) == 0;
}

void Output::forward() {
  std::array<char, 1 << 14> piece;
  for (std::size_t total = 0; our_end_ && total < most_bytes_at_once;) {
    const ssize_t size = ::read(our_end_.get(), piece.data(), piece.size());
    if (size < 0 && (errno == EAGAIN || errno == EINTR)) return;
    if (size <= 0) return our_end_.close();
    take({piece.data(), static_cast<std::size_t>(size)});
    total += static_cast<std::size_t>(size);
  }
}

void Output::finish() {
  forward();
  if (!open_line_.empty()) take("\n");
}

void Output::take(std::string_view text) {
  std::string shown;
  while (!text.empty()) {
    const std::size_t end = text.find('\n');
    open_line_ += text.substr(0, end);
    if (end == std::string_view::npos && open_line_.size() < longest_line) break;
    text.remove_prefix(end == std::string_view::npos ? text.size() : end + 1);
    if (open_line_.ends_with('\r')) open_line_.pop_back();
    shown.append(prefix_).append(open_line_).push_back('\n');
    if (!trim(open_line_).empty()) last_lines_.push_back(open_line_.substr(0, longest_kept_line));
    if (last_lines_.size() > lines_kept) last_lines_.pop_front();
    if (on_line_) on_line_(open_line_);
    open_line_.clear();
  }
  if (!shown.empty()) echo_ << shown << std::flush;
}

}  // namespace secdtd::harness
