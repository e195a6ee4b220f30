<?php

declare(strict_types=1);

namespace App\Http;

use Illuminate\Contracts\View\View;
use Illuminate\Support\Facades\DB;
use Illuminate\Support\Facades\Redis;
use Illuminate\Support\Str;

final class HomeController
{
    public function __invoke(): View
    {
        return view('home', [
            'notes' => DB::table('notes')->orderBy('id')->pluck('body'),
            'php' => PHP_MAJOR_VERSION . '.' . PHP_MINOR_VERSION,
            'driver' => DB::getDriverName(),
            // SQLite's name is a path, which is shown from the project's root.
            'database' => Str::after(DB::getDatabaseName(), base_path() . '/'),
            'hits' => Redis::incr('hits'),
        ]);
    }
}
