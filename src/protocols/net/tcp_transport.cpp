#include "protocols/net/tcp_transport.hpp"

#include <poll.h>
#include <sys/socket.h>

#include <atomic>
#include <cerrno>
#include <condition_variable>
#include <cstring>
#include <deque>
#include <mutex>
#include <thread>

#include "protocols/net/socket.hpp"
#include "protocols/net/wire_format.hpp"

namespace secdtd {
namespace {

using Clock = Shaper::Clock;

/// A shaped frame goes out in slices, so that the peer sees it progress on a slow link.
constexpr std::size_t slice_bytes = 1U << 18;
constexpr Seconds poll_interval{0.05};

/// Sends from a thread of its own, so that two parties who both send much never block each other.
class TcpTransport : public Transport {
 public:
  TcpTransport(Socket socket, const TcpOptions& options) : socket_(std::move(socket)), timeout_(options.timeout) {
    if (options.shaping) shaper_.emplace(*options.shaping);
    writer_ = std::thread([this] { write_frames(); });
  }

  /// Delivers what is queued, unless the connection has failed.
  ~TcpTransport() override {
    {
      const std::lock_guard lock(mutex_);
      closing_ = true;
    }
    changed_.notify_one();
    writer_.join();
  }

  void send(Frame frame) override {
    Queued queued{std::move(frame)};
    const std::size_t size = queued.frame.payload.size() * sizeof(Word);
    for (std::size_t done = 0; done < size || queued.due.empty(); done += slice_bytes) {
      queued.due.push_back(shaper_ ? shaper_->arrival({std::min(slice_bytes, size - done)}) : Clock::time_point{});
    }
    {
      const std::lock_guard lock(mutex_);
      queue_.push_back(std::move(queued));
    }
    changed_.notify_one();
  }

  Frame receive(std::size_t words) override {
    try {
      return read_frame(words, [this](std::span<std::byte> bytes) { read(bytes); });
    } catch (...) {
      failed_ = true;
      throw;
    }
  }

 private:
  struct Queued {
    Frame frame;
    std::vector<Clock::time_point> due;  // for each slice
  };

  /// Silence counts only while neither direction moves.
  [[nodiscard]] bool stalled(Clock::time_point waiting_since) const {
    return Clock::now() - std::max(waiting_since, last_progress_.load()) > timeout_;
  }

  void read(std::span<std::byte> bytes) {
    const Clock::time_point since = Clock::now();
    while (!bytes.empty()) {
      const ssize_t count = ::recv(socket_.descriptor(), bytes.data(), bytes.size(), 0);
      if (count > 0) {
        bytes = bytes.subspan(static_cast<std::size_t>(count));
        last_progress_ = Clock::now();
      } else if (count == 0 || (errno != EAGAIN && errno != EINTR)) {
        throw PeerGone("the peer closed the connection before the run was done{}",
                       count == 0 ? "" : fmt::format(" ({})", std::strerror(errno)));
      } else if (!socket_.wait_for(POLLIN, poll_interval) && stalled(since)) {
        throw RunError("the peer has been silent for {}; see --timeout", to_text(timeout_));
      }
    }
  }

  /// A failure here needs no report of its own: the next receive fails too.
  bool write(std::span<const std::byte> bytes, int flags) {
    const Clock::time_point since = Clock::now();
    while (!bytes.empty() && !failed_) {
      const ssize_t count = ::send(socket_.descriptor(), bytes.data(), bytes.size(), flags | MSG_NOSIGNAL);
      if (count > 0) {
        bytes = bytes.subspan(static_cast<std::size_t>(count));
        last_progress_ = Clock::now();
      } else if ((errno != EAGAIN && errno != EINTR) ||
                 (!socket_.wait_for(POLLOUT, poll_interval) && closing_ && stalled(since))) {
        return false;
      }
    }
    return !failed_;
  }

  bool write_frame(const Queued& queued) {
    const FrameHeader header = header_of(queued.frame);
    auto rest = std::as_bytes(std::span(queued.frame.payload));
    for (std::size_t slice = 0; slice < queued.due.size(); ++slice) {
      if (shaper_) Shaper::wait_until(queued.due[slice]);
      if (slice == 0 && !write(std::as_bytes(std::span(&header, 1)), rest.empty() ? 0 : MSG_MORE)) return false;
      const std::size_t size = std::min(slice_bytes, rest.size());
      if (!write(rest.first(size), 0)) return false;
      rest = rest.subspan(size);
    }
    return true;
  }

  void write_frames() {
    for (;;) {
      std::unique_lock lock(mutex_);
      changed_.wait(lock, [&] { return !queue_.empty() || closing_; });
      if (queue_.empty()) return;
      const Queued next = std::move(queue_.front());
      queue_.pop_front();
      lock.unlock();
      if (!write_frame(next)) return;
    }
  }

  Socket socket_;
  Seconds timeout_;
  std::optional<Shaper> shaper_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Queued> queue_;
  std::atomic<bool> closing_ = false;
  std::atomic<bool> failed_ = false;
  std::atomic<Clock::time_point> last_progress_ = Clock::now();
  std::thread writer_;
};

}  // namespace

std::unique_ptr<Transport> accept_tcp(const TcpOptions& options,
                                      const std::function<void(std::uint16_t)>& on_listening) {
  return std::make_unique<TcpTransport>(Socket::accept_one(options.host, options.port, options.timeout, on_listening),
                                        options);
}

std::unique_ptr<Transport> connect_tcp(const TcpOptions& options) {
  return std::make_unique<TcpTransport>(Socket::connect_to(options.host, options.port, options.timeout), options);
}

}  // namespace secdtd
