// A stand-in for libusb-1.0, whose bus holds one virtual radio. Debian's UHD, LimeSuite and libbladeRF run on it
// unchanged.
//
// It has only the functions that those three call. Transfers complete, time out and are cancelled as libusb's manual
// says under "Asynchronous device I/O", and one thread at a time handles a context's events.

#include <condition_variable>
#include <list>
#include <memory>
#include <mutex>
#include <thread>

#include "b210.hpp"
#include "bladerf.hpp"
#include "limesdr.hpp"

struct libusb_device {
    libusb_context *context;
};
struct libusb_device_handle {
    libusb_device *device;
};
struct libusb_context {
    libusb_device device{this};
    bool isHandlingEvents = false;
    std::condition_variable changed;
};

namespace tonefill {
namespace {

using Lock = std::unique_lock<std::mutex>;

class Bus {
public:
    Bus() {
        if (bench.device == "b210") device = std::make_unique<B210>(bench);
        if (bench.device == "limesdr") device = std::make_unique<LimeSdr>(bench);
        if (bench.device == "bladerf") device = std::make_unique<BladeRf>(bench);
    }

    // Every call begins here.
    Lock catchUp() {
        Lock lock(mutex);
        advance();
        return lock;
    }

    // A call that waits for the device's answer.
    int converse(const std::function<int()> &call) {
        Lock lock = catchUp();
        if (!device) return LIBUSB_ERROR_NO_DEVICE;
        const int result = call();
        const bool takesTime = device->isStreaming();
        lock.unlock();
        if (takesTime) std::this_thread::sleep_for(std::chrono::duration<double>(UsbDevice::ROUND_TRIP_S / 2));
        return result;
    }

    int submit(libusb_transfer *transfer) {
        const Lock lock = catchUp();
        if (!device) return LIBUSB_ERROR_NO_DEVICE;
        transfer->status = LIBUSB_TRANSFER_COMPLETED;
        transfer->actual_length = 0;
        Flight flight{transfer, INFINITY, transfer->timeout ? now + 1e-3 * transfer->timeout : INFINITY};
        if (transfer->endpoint & LIBUSB_ENDPOINT_IN) {
            device->in[transfer->endpoint].waiting.push_back(transfer);
        } else {
            // An endpoint's transfers complete in order.
            double &last = lastTaken[transfer->endpoint];
            flight.endsAt = last = std::max(last, device->take(transfer->endpoint, transfer->buffer, transfer->length));
            transfer->actual_length = transfer->length;
        }
        const bool wasIdle = isIdle(contextOf(transfer));
        flights.push_back(flight);
        const double dueBefore = dueAt;
        advance();
        if (wasIdle || dueAt < dueBefore) contextOf(transfer)->changed.notify_all();
        return LIBUSB_SUCCESS;
    }

    int cancel(libusb_transfer *transfer) {
        const Lock lock = catchUp();
        const auto flight = flightOf(transfer);
        if (flight == flights.end() || flight->endsAt <= now) return LIBUSB_ERROR_NOT_FOUND;
        abort(*flight, LIBUSB_TRANSFER_CANCELLED);
        contextOf(transfer)->changed.notify_all();
        return LIBUSB_SUCCESS;
    }

    void handleEvents(libusb_context *context, double timeoutS, const int *isCompleted) {
        Lock lock = catchUp();
        const double giveUpAt = now + timeoutS;
        if (isCompleted && *isCompleted) return;
        if (context->isHandlingEvents) return waitUntil(context, lock, giveUpAt);
        context->isHandlingEvents = true;
        std::vector<libusb_transfer *> ended;
        while ((ended = takeEnded(context)).empty() && now < giveUpAt) {
            const double wakeAt = std::max(isIdle(context) ? now + IDLE_S : dueAt, stalledUntil);
            waitUntil(context, lock, std::min(giveUpAt, wakeAt));
            advance();
        }
        lock.unlock();
        for (libusb_transfer *transfer : ended) transfer->callback(transfer);
        lock.lock();
        context->isHandlingEvents = false;
        context->changed.notify_all();
    }

    Bench bench;
    // Null once it has been unplugged.
    std::unique_ptr<UsbDevice> device;
    libusb_context defaultContext;

private:
    // A transfer that has been submitted, and whose callback has not run.
    struct Flight {
        libusb_transfer *transfer;
        double endsAt, timesOutAt;
    };

    // Packets may come faster than it pays to wake for them.
    static constexpr double SHORTEST_WAIT_S = 100e-6, IDLE_S = 0.02;

    static libusb_context *contextOf(libusb_transfer *transfer) { return transfer->dev_handle->device->context; }

    std::list<Flight>::iterator flightOf(libusb_transfer *transfer) {
        return std::find_if(flights.begin(), flights.end(), [&](const Flight &it) { return it.transfer == transfer; });
    }

    bool isIdle(libusb_context *context) const {
        const auto isOwn = [&](const Flight &it) { return contextOf(it.transfer) == context; };
        return std::none_of(flights.begin(), flights.end(), isOwn);
    }

    void advance() {
        now = hostTime();
        if (bench.strikes("stall_at")) stalledUntil = now + bench.number("stall_s", 0.6);
        if (bench.strikes("unplug_at")) {
            for (Flight &flight : flights) abort(flight, LIBUSB_TRANSFER_NO_DEVICE);
            device.reset();
        }
        dueAt = INFINITY;
        if (device) {
            device->now = now;
            dueAt = std::max(device->advance(), now + SHORTEST_WAIT_S);
            for (auto &[address, endpoint] : device->in) {
                endpoint.deliver();
                for (; !endpoint.filled.empty(); endpoint.filled.pop_front())
                    flightOf(endpoint.filled.front())->endsAt = now;
            }
        }
        for (Flight &flight : flights) {
            if (flight.endsAt > now && flight.timesOutAt < now) abort(flight, LIBUSB_TRANSFER_TIMED_OUT);
            dueAt = std::min({dueAt, flight.endsAt, flight.timesOutAt});
        }
    }

    void abort(Flight &flight, libusb_transfer_status status) {
        if (flight.transfer->endpoint & LIBUSB_ENDPOINT_IN) {
            auto &waiting = device->in[flight.transfer->endpoint].waiting;
            waiting.erase(std::remove(waiting.begin(), waiting.end(), flight.transfer), waiting.end());
        } else {
            lastTaken[flight.transfer->endpoint] = flight.transfer->actual_length = 0;
        }
        flight.transfer->status = status;
        flight.endsAt = now;
    }

    std::vector<libusb_transfer *> takeEnded(libusb_context *context) {
        std::vector<libusb_transfer *> ended;
        flights.remove_if([&](const Flight &flight) {
            const bool hasEnded = flight.endsAt <= now && stalledUntil <= now && contextOf(flight.transfer) == context;
            if (hasEnded) ended.push_back(flight.transfer);
            return hasEnded;
        });
        return ended;
    }

    void waitUntil(libusb_context *context, Lock &lock, double time) {
        context->changed.wait_for(lock, std::chrono::duration<double>(time - now));
    }

    std::mutex mutex;
    std::list<Flight> flights;
    std::map<uint8_t, double> lastTaken;
    double now = 0, dueAt = INFINITY, stalledUntil = 0;
};

// It is never destroyed, since the drivers' own destructors use it as the process ends.
Bus &bus() {
    static Bus *const only = new Bus;
    return *only;
}

libusb_context *orDefault(libusb_context *context) { return context ? context : &bus().defaultContext; }

} // namespace
} // namespace tonefill

using tonefill::bus;

extern "C" {

int libusb_init(libusb_context **context) {
    if (context) *context = new libusb_context;
    return LIBUSB_SUCCESS;
}
void libusb_exit(libusb_context *) {}
int libusb_set_option(libusb_context *, libusb_option, ...) { return LIBUSB_SUCCESS; }
const libusb_version *libusb_get_version() {
    static const libusb_version version{1, 0, 26, 0, "", ""};
    return &version;
}
const char *libusb_error_name(int code) {
    const bool isGone = code == LIBUSB_ERROR_NO_DEVICE || code == LIBUSB_TRANSFER_NO_DEVICE;
    return isGone                         ? "LIBUSB_ERROR_NO_DEVICE"
           : code == LIBUSB_ERROR_TIMEOUT ? "LIBUSB_ERROR_TIMEOUT"
                                          : "LIBUSB_ERROR_OTHER";
}
const char *libusb_strerror(int code) { return libusb_error_name(code); }

ssize_t libusb_get_device_list(libusb_context *context, libusb_device ***list) {
    const auto lock = bus().catchUp();
    *list = new libusb_device *[2]{bus().device ? &tonefill::orDefault(context)->device : nullptr};
    return bus().device ? 1 : 0;
}
void libusb_free_device_list(libusb_device **list, int) { delete[] list; }
void libusb_unref_device(libusb_device *) {}
uint8_t libusb_get_bus_number(libusb_device *) { return 2; }
uint8_t libusb_get_device_address(libusb_device *) { return 2; }
int libusb_get_device_speed(libusb_device *) { return LIBUSB_SPEED_SUPER; }

int libusb_get_device_descriptor(libusb_device *, libusb_device_descriptor *descriptor) {
    return bus().converse([&] {
        *descriptor = {};
        descriptor->idVendor = bus().device->identity().vendor;
        descriptor->idProduct = bus().device->identity().product;
        descriptor->iManufacturer = 1;
        descriptor->iProduct = 2;
        descriptor->iSerialNumber = 3;
        return LIBUSB_SUCCESS;
    });
}
int libusb_get_string_descriptor_ascii(libusb_device_handle *, uint8_t index, unsigned char *text, int room) {
    return bus().converse([&]() -> int {
        const auto strings = bus().device->identity().strings;
        if (index < 1 || index > strings.size()) return LIBUSB_ERROR_PIPE;
        return std::snprintf(reinterpret_cast<char *>(text), room, "%s", strings[index - 1].c_str());
    });
}
// libbladeRF tells its firmware from a bootloader by the four settings of the interface.
int libusb_get_active_config_descriptor(libusb_device *, libusb_config_descriptor **descriptor) {
    static const libusb_interface_descriptor settings[4] = {};
    static const libusb_interface interface{settings, 4};
    *descriptor = new libusb_config_descriptor();
    (*descriptor)->interface = &interface;
    return LIBUSB_SUCCESS;
}
int libusb_get_config_descriptor(libusb_device *device, uint8_t, libusb_config_descriptor **descriptor) {
    return libusb_get_active_config_descriptor(device, descriptor);
}
void libusb_free_config_descriptor(libusb_config_descriptor *descriptor) { delete descriptor; }

int libusb_open(libusb_device *device, libusb_device_handle **handle) {
    return bus().converse([&] {
        *handle = new libusb_device_handle{device};
        return LIBUSB_SUCCESS;
    });
}
// The handle is kept, since a transfer that was never cancelled still names it.
void libusb_close(libusb_device_handle *) {}
libusb_device *libusb_get_device(libusb_device_handle *handle) { return handle->device; }

static int succeedIfPluggedIn() {
    return bus().converse([] { return LIBUSB_SUCCESS; });
}
int libusb_claim_interface(libusb_device_handle *, int) { return succeedIfPluggedIn(); }
int libusb_release_interface(libusb_device_handle *, int) { return succeedIfPluggedIn(); }
int libusb_set_interface_alt_setting(libusb_device_handle *, int, int) { return succeedIfPluggedIn(); }
int libusb_kernel_driver_active(libusb_device_handle *, int) { return succeedIfPluggedIn(); }
int libusb_detach_kernel_driver(libusb_device_handle *, int) { return succeedIfPluggedIn(); }
int libusb_reset_device(libusb_device_handle *) { return succeedIfPluggedIn(); }
int libusb_clear_halt(libusb_device_handle *, unsigned char) { return succeedIfPluggedIn(); }

int libusb_control_transfer(libusb_device_handle *, uint8_t type, uint8_t request, uint16_t, uint16_t index,
                            unsigned char *data, uint16_t bytes, unsigned) {
    return bus().converse([&] {
        if (type & LIBUSB_ENDPOINT_IN) std::fill_n(data, bytes, 0);
        bus().device->control(request, index, data, bytes);
        return bytes;
    });
}
int libusb_bulk_transfer(libusb_device_handle *, unsigned char endpoint, unsigned char *data, int bytes, int *moved,
                         unsigned) {
    *moved = 0;
    return bus().converse([&] {
        if (!bus().device->exchange(endpoint, data)) return LIBUSB_ERROR_TIMEOUT;
        *moved = bytes;
        return LIBUSB_SUCCESS;
    });
}

libusb_transfer *libusb_alloc_transfer(int) {
    return static_cast<libusb_transfer *>(std::calloc(1, sizeof(libusb_transfer)));
}
// It is kept, since UHD frees transfers whose cancellation it has given up waiting for.
void libusb_free_transfer(libusb_transfer *transfer) {
    if (transfer) transfer->callback = [](libusb_transfer *) {};
}
int libusb_submit_transfer(libusb_transfer *transfer) { return bus().submit(transfer); }
int libusb_cancel_transfer(libusb_transfer *transfer) { return bus().cancel(transfer); }
int libusb_handle_events_timeout_completed(libusb_context *context, timeval *timeout, int *isCompleted) {
    bus().handleEvents(tonefill::orDefault(context), timeout->tv_sec + 1e-6 * timeout->tv_usec, isCompleted);
    return LIBUSB_SUCCESS;
}
int libusb_handle_events_timeout(libusb_context *context, timeval *timeout) {
    return libusb_handle_events_timeout_completed(context, timeout, nullptr);
}

} // extern "C"
