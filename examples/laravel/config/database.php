<?php

declare(strict_types=1);

use Illuminate\Support\Str;

// Every key is read as a new Laravel 10 or 11 project reads it, so SQLite gets DB_DATABASE as it is.
$server = [
    'url' => env('DB_URL', env('DATABASE_URL')),
    'host' => env('DB_HOST', '127.0.0.1'),
    'database' => env('DB_DATABASE', 'laravel'),
    'username' => env('DB_USERNAME', 'root'),
    'password' => env('DB_PASSWORD', ''),
];
$redis = [
    'url' => env('REDIS_URL'),
    'host' => env('REDIS_HOST', '127.0.0.1'),
    'port' => env('REDIS_PORT', 6379),
    'username' => env('REDIS_USERNAME'),
    'password' => env('REDIS_PASSWORD'),
];

return [
    'default' => env('DB_CONNECTION', 'sqlite'),
    'migrations' => 'migrations',
    'connections' => [
        'sqlite' => [
            'driver' => 'sqlite',
            'url' => $server['url'],
            'database' => env('DB_DATABASE', database_path('database.sqlite')),
        ],
        'pgsql' => ['driver' => 'pgsql', 'port' => env('DB_PORT', 5432), 'charset' => 'utf8', ...$server],
        'mysql' => [
            'driver' => 'mysql',
            'port' => env('DB_PORT', 3306),
            'unix_socket' => env('DB_SOCKET', ''),
            'charset' => 'utf8mb4',
            ...$server,
        ],
    ],
    'redis' => [
        'client' => env('REDIS_CLIENT', 'phpredis'),
        'options' => ['prefix' => env('REDIS_PREFIX', Str::slug(env('APP_NAME', 'laravel'), '_') . '_database_')],
        'default' => ['database' => env('REDIS_DB', 0), ...$redis],
        'cache' => ['database' => env('REDIS_CACHE_DB', 1), ...$redis],
    ],
];
