#include "protocols/net/tcp_transport.hpp"

#include <poll.h>

#include <atomic>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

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
  TcpTransport(std::unique_ptr<ByteStream> stream, const TcpOptions& options)
      : stream_(std::move(stream)), timeout_(options.timeout), least_rate_(options.least_rate) {
    if (options.shaping) shaper_.emplace(*options.shaping);
    writer_ = std::thread([this] { write_frames(); });
  }

  /// Delivers what is queued, unless the connection has failed or the peer is too slow to take it.
  ~TcpTransport() override {
    {
      const std::lock_guard lock(mutex_);
      closing_wait_ = begin_wait();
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
    const Wait wait = begin_wait();
    try {
      return read_frame(words, [&](std::span<std::byte> bytes) { read(bytes, wait); });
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

  /// When a wait for the peer began, and how many bytes had moved by then.
  struct Wait {
    Clock::time_point since;
    std::uint64_t moved = 0;
  };

  [[nodiscard]] Wait begin_wait() const { return {Clock::now(), moved_}; }

  void note_progress(std::size_t bytes) {
    moved_ += bytes;
    last_progress_ = Clock::now();
  }

  /// Both directions count, since a peer cannot answer what it is still receiving.
  void check_patience(const Wait& wait) const {
    const Clock::time_point now = Clock::now();
    if (now - std::max(wait.since, last_progress_.load()) > timeout_)
      throw RunError("the peer has been silent for {}; see --timeout", to_text(timeout_));
    const Bytes moved{moved_ - wait.moved};
    if (now - wait.since > timeout_ + moved / least_rate_) {
      throw RunError("the peer is too slow: {} in {}, where {} is the least; see --min-rate and --timeout",
                     to_text(moved), to_text(Seconds(now - wait.since)), to_text(least_rate_));
    }
  }

  void read(std::span<std::byte> bytes, const Wait& wait) {
    while (!bytes.empty()) {
      if (const std::size_t count = stream_->read_some(bytes); count > 0) {
        bytes = bytes.subspan(count);
        note_progress(count);
      } else {
        check_patience(wait);
        std::ignore = stream_->wait_for(POLLIN, poll_interval);
      }
    }
  }

  /// Until the transport closes, it is `receive` that runs out of patience.
  void write(std::span<const std::byte> bytes, bool more_follows) {
    while (!bytes.empty() && !failed_) {
      if (const std::size_t count = stream_->write_some(bytes, more_follows); count > 0) {
        bytes = bytes.subspan(count);
        note_progress(count);
      } else {
        if (closing_) check_patience(closing_wait_);
        std::ignore = stream_->wait_for(POLLOUT, poll_interval);
      }
    }
  }

  bool write_frame(const Queued& queued) {
    const FrameHeader header = header_of(queued.frame);
    auto rest = std::as_bytes(std::span(queued.frame.payload));
    try {
      for (std::size_t slice = 0; slice < queued.due.size() && !failed_; ++slice) {
        if (shaper_) Shaper::wait_until(queued.due[slice]);
        if (slice == 0) write(std::as_bytes(std::span(&header, 1)), !rest.empty());
        const std::size_t size = std::min(slice_bytes, rest.size());
        write(rest.first(size), false);
        rest = rest.subspan(size);
      }
    } catch (const RunError&) {
      // This needs no report of its own: the next receive fails too.
      return false;
    }
    return !failed_;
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

  std::unique_ptr<ByteStream> stream_;
  Seconds timeout_;
  Rate least_rate_;
  std::optional<Shaper> shaper_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Queued> queue_;
  Wait closing_wait_;  ///< set before `closing_`
  std::atomic<bool> closing_ = false;
  std::atomic<std::uint64_t> moved_ = 0;
  std::atomic<bool> failed_ = false;
  std::atomic<Clock::time_point> last_progress_ = Clock::now();
  std::thread writer_;
};

std::unique_ptr<Transport> transport_on(Socket socket, Party self, const TcpOptions& options) {
  return std::make_unique<TcpTransport>(
      options.tls ? start_tls(std::move(socket), self, options.tls, options.host.name, options.timeout)
                  : std::make_unique<Socket>(std::move(socket)),
      options);
}

}  // namespace

std::unique_ptr<Transport> accept_tcp(const TcpOptions& options,
                                      const std::function<void(std::uint16_t)>& on_listening) {
  return transport_on(Socket::accept_one(options.host, options.port, options.timeout, on_listening), Party::server,
                      options);
}

std::unique_ptr<Transport> connect_tcp(const TcpOptions& options) {
  return transport_on(Socket::connect_to(options.host, options.port, options.timeout), Party::client, options);
}

}  // namespace secdtd
